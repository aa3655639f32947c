CREATE TABLE IF NOT EXISTS rescind_link_sources (
    id VARCHAR(64) NOT NULL PRIMARY KEY,
    service VARCHAR(64) NOT NULL,
    source BYTEA NOT NULL
);

CREATE TABLE IF NOT EXISTS rescind_links (
    source_id VARCHAR(64) NOT NULL,
    idx BIGINT NOT NULL,
    subject_id VARCHAR(64) NOT NULL,
    watch_until BIGINT NOT NULL,
    subject BYTEA NOT NULL,
    PRIMARY KEY (source_id, idx, subject_id, watch_until),
    UNIQUE (subject_id, source_id, idx, watch_until)
);

CREATE TABLE IF NOT EXISTS rescind_link_proofs (
    id VARCHAR(64) NOT NULL PRIMARY KEY,
    expires BIGINT NOT NULL
)
