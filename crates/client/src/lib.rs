//! Scheme folders and HTTP clients shared by the Rescind server and wallet.
