CREATE TABLE IF NOT EXISTS accumulator_records (
    cred_type TEXT NOT NULL,
    data BLOB,
    pk_counter INTEGER NOT NULL,
    PRIMARY KEY (cred_type, pk_counter)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS event_records (
    eventindex INTEGER NOT NULL,
    cred_type TEXT NOT NULL,
    pk_counter INTEGER NOT NULL,
    e BLOB,
    parent_hash BLOB,
    PRIMARY KEY (eventindex, cred_type, pk_counter)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS issuance_records (
    revocationkey TEXT NOT NULL,
    cred_type TEXT NOT NULL,
    issued INTEGER NOT NULL,
    pk_counter INTEGER,
    attr BLOB,
    valid_until INTEGER,
    revoked_at INTEGER,
    PRIMARY KEY (revocationkey, cred_type, issued)
) WITHOUT ROWID;

CREATE INDEX IF NOT EXISTS rescind_issuance_expiry ON issuance_records (valid_until);

CREATE INDEX IF NOT EXISTS rescind_event_prime ON event_records (e);

CREATE TABLE IF NOT EXISTS rescind_group_members (
    cred_type TEXT NOT NULL,
    pk_counter INTEGER NOT NULL,
    slot INTEGER NOT NULL,
    prime BLOB NOT NULL,
    first_week INTEGER NOT NULL,
    end_week INTEGER NOT NULL,
    PRIMARY KEY (cred_type, pk_counter, slot, prime)
) WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS rescind_group_layouts (
    cred_type TEXT NOT NULL,
    pk_counter INTEGER NOT NULL,
    week INTEGER NOT NULL,
    layout BLOB NOT NULL,
    PRIMARY KEY (cred_type, pk_counter, week)
) WITHOUT ROWID;
