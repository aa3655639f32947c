CREATE TABLE abc_secrets (
    name TEXT NOT NULL PRIMARY KEY,
    secret BYTEA NOT NULL
);

CREATE TABLE abc_used (
    digest BYTEA NOT NULL PRIMARY KEY,
    expires BIGINT NOT NULL
);

CREATE INDEX abc_used_expires ON abc_used (expires);
