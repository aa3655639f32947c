-- An account that irmago made has no row here until it needs one.
CREATE TABLE irma.rescind_accounts (
    user_id integer PRIMARY KEY REFERENCES irma.users (id) ON DELETE CASCADE,
    epoch bigint NOT NULL DEFAULT 0,
    enrolled_at bigint,
    share_offset bytea,
    spare_secrets bytea,
    frozen_until bigint
);

-- Unlogged, so a crash or a failover empties it and cannot bring back a row that was taken.
CREATE UNLOGGED TABLE irma.rescind_single_use (
    id text PRIMARY KEY,
    user_id integer NOT NULL,
    expires bigint NOT NULL,
    value bytea NOT NULL
);

CREATE TABLE irma.rescind_counters (
    id text PRIMARY KEY,
    hits bigint NOT NULL,
    expires bigint NOT NULL
);

CREATE TABLE irma.rescind_mail (
    topic text NOT NULL,
    id text PRIMARY KEY,
    lane text NOT NULL,
    due bigint NOT NULL,
    attempts bigint NOT NULL,
    payload bytea NOT NULL
);

CREATE INDEX rescind_mail_due ON irma.rescind_mail (topic, due, lane);
