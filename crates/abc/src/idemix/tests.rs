//! Credentials and issuance against dishonest parties.
