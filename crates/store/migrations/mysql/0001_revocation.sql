CREATE TABLE IF NOT EXISTS accumulator_records (
    cred_type varchar(255) NOT NULL,
    data blob,
    pk_counter bigint unsigned NOT NULL,
    PRIMARY KEY (cred_type, pk_counter)
) ENGINE = InnoDB DEFAULT CHARSET = utf8mb4;

CREATE TABLE IF NOT EXISTS event_records (
    eventindex bigint unsigned NOT NULL,
    cred_type varchar(255) NOT NULL,
    pk_counter bigint unsigned NOT NULL,
    e blob,
    parent_hash blob,
    PRIMARY KEY (eventindex, cred_type, pk_counter)
) ENGINE = InnoDB DEFAULT CHARSET = utf8mb4;

CREATE TABLE IF NOT EXISTS issuance_records (
    revocationkey varchar(191) NOT NULL,
    cred_type varchar(255) NOT NULL,
    issued bigint NOT NULL,
    pk_counter bigint unsigned,
    attr blob,
    valid_until bigint,
    revoked_at bigint,
    PRIMARY KEY (revocationkey, cred_type, issued)
) ENGINE = InnoDB DEFAULT CHARSET = utf8mb4;

CREATE INDEX rescind_issuance_expiry ON issuance_records (valid_until);

CREATE INDEX rescind_event_prime ON event_records (e(32));

CREATE TABLE IF NOT EXISTS rescind_group_members (
    cred_type varchar(255) NOT NULL,
    pk_counter bigint NOT NULL,
    slot bigint NOT NULL,
    prime varbinary(32) NOT NULL,
    first_week bigint NOT NULL,
    end_week bigint NOT NULL,
    PRIMARY KEY (cred_type, pk_counter, slot, prime)
) ENGINE = InnoDB DEFAULT CHARSET = utf8mb4;

CREATE TABLE IF NOT EXISTS rescind_group_layouts (
    cred_type varchar(255) NOT NULL,
    pk_counter bigint NOT NULL,
    week bigint NOT NULL,
    layout blob NOT NULL,
    PRIMARY KEY (cred_type, pk_counter, week)
) ENGINE = InnoDB DEFAULT CHARSET = utf8mb4;
