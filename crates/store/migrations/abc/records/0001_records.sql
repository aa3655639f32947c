-- Each record carries the version of its own format. Names are bytes, so that their order does not
-- depend on the database's collation.
CREATE TABLE abc_records (
    kind TEXT NOT NULL,
    name BYTEA NOT NULL,
    record BYTEA NOT NULL,
    PRIMARY KEY (kind, name)
);
