-- Allocating, setting and publishing each lock a table of their own, so none waits for another.

-- Entries come from the list with the highest number in its pool.
CREATE TABLE eudi_lists (
    id BIGINT NOT NULL PRIMARY KEY,
    pool TEXT NOT NULL,
    number BIGINT NOT NULL,
    bits BIGINT NOT NULL,
    size BIGINT NOT NULL,
    permutation_key BYTEA NOT NULL,
    allocated BIGINT NOT NULL,
    keep_until BIGINT NOT NULL,
    UNIQUE (pool, number)
);

CREATE TABLE eudi_list_changes (
    pool TEXT NOT NULL PRIMARY KEY,
    latest BIGINT NOT NULL
);

-- The statuses, 4096 bytes to a row. A page without a row is all zero.
CREATE TABLE eudi_list_pages (
    list BIGINT NOT NULL,
    page BIGINT NOT NULL,
    change BIGINT NOT NULL,
    bytes BYTEA NOT NULL,
    PRIMARY KEY (list, page)
);

CREATE INDEX eudi_list_pages_change ON eudi_list_pages (list, change);

CREATE TABLE eudi_list_editions (
    pool TEXT NOT NULL PRIMARY KEY,
    edition BIGINT NOT NULL,
    change BIGINT NOT NULL,
    published_at BIGINT NOT NULL
);

CREATE TABLE eudi_list_tokens (
    list BIGINT NOT NULL PRIMARY KEY,
    edition BIGINT NOT NULL,
    change BIGINT NOT NULL,
    signed_at BIGINT NOT NULL,
    jwt BYTEA NOT NULL,
    cwt BYTEA NOT NULL
);
