//! Durable storage for the Rescind server.
