CREATE SCHEMA IF NOT EXISTS irma;

CREATE TABLE irma.users (
    id serial PRIMARY KEY,
    username text NOT NULL,
    language text NOT NULL,
    coredata bytea,
    last_seen bigint NOT NULL,
    pin_counter integer NOT NULL,
    pin_block_date bigint NOT NULL,
    delete_on bigint
);

CREATE TABLE irma.log_entry_records (
    id serial PRIMARY KEY,
    time bigint NOT NULL,
    event text NOT NULL,
    param text,
    user_id integer NOT NULL REFERENCES irma.users (id) ON DELETE CASCADE
);

CREATE TABLE irma.emails (
    id serial PRIMARY KEY,
    user_id integer NOT NULL REFERENCES irma.users (id) ON DELETE CASCADE,
    email text NOT NULL,
    revalidate_on bigint,
    delete_on bigint
);

CREATE TABLE irma.email_verification_tokens (
    id serial PRIMARY KEY,
    token text NOT NULL,
    email text NOT NULL,
    expiry bigint NOT NULL,
    user_id integer NOT NULL REFERENCES irma.users (id) ON DELETE CASCADE
);

CREATE TABLE irma.email_login_tokens (
    id serial PRIMARY KEY,
    token text NOT NULL,
    email text NOT NULL,
    expiry bigint NOT NULL
);

CREATE UNIQUE INDEX username_index ON irma.users (username);
CREATE INDEX log_entry_records_user_id_index ON irma.log_entry_records (user_id, time);
CREATE INDEX email_index ON irma.emails (email);
CREATE INDEX email_userid_index ON irma.emails (user_id);
CREATE UNIQUE INDEX email_constraint_index ON irma.emails (user_id, email);
CREATE UNIQUE INDEX email_verification_token_index ON irma.email_verification_tokens (token);
CREATE UNIQUE INDEX email_login_token_index ON irma.email_login_tokens (token);
