CREATE TABLE IF NOT EXISTS accumulator_records (
    cred_type text NOT NULL,
    data bytea,
    pk_counter bigint NOT NULL,
    PRIMARY KEY (cred_type, pk_counter)
);

CREATE TABLE IF NOT EXISTS event_records (
    eventindex bigint NOT NULL,
    cred_type text NOT NULL,
    pk_counter bigint NOT NULL,
    e bytea,
    parent_hash bytea,
    PRIMARY KEY (eventindex, cred_type, pk_counter)
);

CREATE TABLE IF NOT EXISTS issuance_records (
    revocationkey text NOT NULL,
    cred_type text NOT NULL,
    issued bigint NOT NULL,
    pk_counter bigint,
    attr bytea,
    valid_until bigint,
    revoked_at bigint,
    PRIMARY KEY (revocationkey, cred_type, issued)
);

CREATE INDEX IF NOT EXISTS rescind_issuance_expiry ON issuance_records (valid_until);

CREATE INDEX IF NOT EXISTS rescind_event_prime ON event_records (e);

CREATE TABLE IF NOT EXISTS rescind_group_members (
    cred_type text NOT NULL,
    pk_counter bigint NOT NULL,
    slot bigint NOT NULL,
    prime bytea NOT NULL,
    first_week bigint NOT NULL,
    end_week bigint NOT NULL,
    PRIMARY KEY (cred_type, pk_counter, slot, prime)
);

CREATE TABLE IF NOT EXISTS rescind_group_layouts (
    cred_type text NOT NULL,
    pk_counter bigint NOT NULL,
    week bigint NOT NULL,
    layout bytea NOT NULL,
    PRIMARY KEY (cred_type, pk_counter, week)
);
