-- Whose lists these are. It has one row.
CREATE TABLE uprove_authority (
    id BIGINT NOT NULL PRIMARY KEY,
    identity TEXT NOT NULL
);

-- A list is what its changes add up to. Rows are never altered or deleted.
CREATE TABLE uprove_changes (
    list TEXT NOT NULL,
    epoch BIGINT NOT NULL,
    action TEXT NOT NULL,
    made_at BIGINT NOT NULL,
    made_by TEXT NOT NULL,
    mark BYTEA NOT NULL,
    steps BYTEA NOT NULL,
    entries BYTEA NOT NULL,
    PRIMARY KEY (list, epoch)
);
