CREATE TABLE eudi_pid_tickets (
    hash BYTEA PRIMARY KEY,
    expires BIGINT NOT NULL,
    sealed BYTEA NOT NULL
);
CREATE INDEX eudi_pid_tickets_expires ON eudi_pid_tickets (expires);

CREATE TABLE eudi_pid_grants (
    id SERIAL_KEY,
    hash BYTEA NOT NULL UNIQUE,
    refresh_until BIGINT NOT NULL,
    keep_until BIGINT NOT NULL,
    sealed BYTEA NOT NULL
);
CREATE INDEX eudi_pid_grants_keep_until ON eudi_pid_grants (keep_until);

CREATE TABLE eudi_pid_batches (
    grant_id BIGINT NOT NULL,
    expires BIGINT NOT NULL,
    entries BYTEA NOT NULL
);
CREATE INDEX eudi_pid_batches_grant ON eudi_pid_batches (grant_id);

CREATE TABLE eudi_pid_sources (
    id SERIAL_KEY,
    hash BYTEA NOT NULL UNIQUE,
    source TEXT NOT NULL
);

CREATE TABLE eudi_pid_links (
    source_id BIGINT NOT NULL,
    idx BIGINT NOT NULL,
    grant_id BIGINT NOT NULL,
    watch_until BIGINT NOT NULL,
    PRIMARY KEY (source_id, idx, grant_id)
);
CREATE INDEX eudi_pid_links_grant ON eudi_pid_links (grant_id);

CREATE TABLE eudi_pid_seen_revoked (
    source_id BIGINT NOT NULL,
    idx BIGINT NOT NULL,
    seen BIGINT NOT NULL,
    PRIMARY KEY (source_id, idx)
)
