CREATE TABLE rescind_recovery (
    user_id integer PRIMARY KEY REFERENCES users (id) ON DELETE CASCADE,
    record blob NOT NULL
);

CREATE TABLE rescind_recovery_keys (
    id integer PRIMARY KEY,
    secret blob NOT NULL
);
