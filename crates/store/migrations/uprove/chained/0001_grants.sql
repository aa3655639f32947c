-- The wallet that holds a grant, and until when its revocation would be seen.
CREATE TABLE uprove_issuer_chained_grants (
    offer_hash BYTEA PRIMARY KEY,
    instance BYTEA NOT NULL,
    watched_until BIGINT NOT NULL
)
