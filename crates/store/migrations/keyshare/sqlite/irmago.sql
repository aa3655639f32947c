CREATE TABLE users (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    username TEXT NOT NULL,
    language TEXT NOT NULL,
    coredata BLOB,
    last_seen INTEGER NOT NULL,
    pin_counter INTEGER NOT NULL,
    pin_block_date INTEGER NOT NULL,
    delete_on INTEGER
);

CREATE TABLE log_entry_records (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL,
    event TEXT NOT NULL,
    param TEXT,
    user_id INTEGER NOT NULL REFERENCES users (id) ON DELETE CASCADE
);

CREATE TABLE emails (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    user_id INTEGER NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    email TEXT NOT NULL,
    revalidate_on INTEGER,
    delete_on INTEGER
);

CREATE TABLE email_verification_tokens (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    token TEXT NOT NULL,
    email TEXT NOT NULL,
    expiry INTEGER NOT NULL,
    user_id INTEGER NOT NULL REFERENCES users (id) ON DELETE CASCADE
);

CREATE TABLE email_login_tokens (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    token TEXT NOT NULL,
    email TEXT NOT NULL,
    expiry INTEGER NOT NULL
);

CREATE UNIQUE INDEX username_index ON users (username);
CREATE INDEX log_entry_records_user_id_index ON log_entry_records (user_id, time);
CREATE INDEX email_index ON emails (email);
CREATE INDEX email_userid_index ON emails (user_id);
CREATE UNIQUE INDEX email_constraint_index ON emails (user_id, email);
CREATE UNIQUE INDEX email_verification_token_index ON email_verification_tokens (token);
CREATE UNIQUE INDEX email_login_token_index ON email_login_tokens (token);
