CREATE TABLE eudi_secrets (
    name TEXT NOT NULL PRIMARY KEY,
    secret BYTEA NOT NULL
);

CREATE TABLE eudi_used (
    digest BYTEA NOT NULL PRIMARY KEY,
    expires BIGINT NOT NULL
);

CREATE INDEX eudi_used_expires ON eudi_used (expires);

CREATE TABLE eudi_outbox (
    topic TEXT NOT NULL,
    id TEXT NOT NULL,
    lane TEXT NOT NULL,
    due BIGINT NOT NULL,
    attempts BIGINT NOT NULL,
    payload BYTEA NOT NULL,
    PRIMARY KEY (topic, id)
);

CREATE INDEX eudi_outbox_due ON eudi_outbox (topic, due, lane);
