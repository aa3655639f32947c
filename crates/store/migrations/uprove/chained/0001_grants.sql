-- Until when a revocation of the wallet that holds a grant would be seen.
CREATE TABLE uprove_issuer_chained_grants (
    offer_hash BYTEA PRIMARY KEY,
    watched_until BIGINT NOT NULL
)
