-- An account that irmago made has no row here until it needs one.
CREATE TABLE rescind_accounts (
    user_id INTEGER PRIMARY KEY REFERENCES users (id) ON DELETE CASCADE,
    epoch INTEGER NOT NULL DEFAULT 0,
    enrolled_at INTEGER,
    share_offset BLOB,
    spare_secrets BLOB,
    frozen_until INTEGER
);

CREATE TABLE rescind_single_use (
    id TEXT PRIMARY KEY,
    user_id INTEGER NOT NULL,
    expires INTEGER NOT NULL,
    value BLOB NOT NULL
) WITHOUT ROWID;

CREATE TABLE rescind_counters (
    id TEXT PRIMARY KEY,
    hits INTEGER NOT NULL,
    expires INTEGER NOT NULL
);

CREATE TABLE rescind_mail (
    topic TEXT NOT NULL,
    id TEXT PRIMARY KEY,
    lane TEXT NOT NULL,
    due INTEGER NOT NULL,
    attempts INTEGER NOT NULL,
    payload BLOB NOT NULL
);

CREATE INDEX rescind_mail_due ON rescind_mail (topic, due, lane);
