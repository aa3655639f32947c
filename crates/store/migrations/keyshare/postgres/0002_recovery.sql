CREATE TABLE irma.rescind_recovery (
    user_id integer PRIMARY KEY REFERENCES irma.users (id) ON DELETE CASCADE,
    record bytea NOT NULL
);

CREATE TABLE irma.rescind_recovery_keys (
    id bigint PRIMARY KEY,
    secret bytea NOT NULL
);
