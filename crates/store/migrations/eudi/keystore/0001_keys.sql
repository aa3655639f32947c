CREATE TABLE eudi_keystore_accounts (
    thumbprint TEXT PRIMARY KEY,
    pin BYTEA,
    tries BIGINT NOT NULL DEFAULT 0,
    suspended_until BIGINT NOT NULL DEFAULT 0,
    blocked_at BIGINT
);

CREATE INDEX eudi_keystore_accounts_to_erase ON eudi_keystore_accounts (thumbprint)
    WHERE blocked_at IS NOT NULL AND pin IS NOT NULL;

CREATE TABLE eudi_keystore_keys (
    account TEXT NOT NULL,
    thumbprint TEXT NOT NULL,
    certificate TEXT NOT NULL,
    private_key BYTEA NOT NULL,
    PRIMARY KEY (account, thumbprint)
);

CREATE TABLE eudi_keystore_state (
    id BIGINT PRIMARY KEY,
    sealed_probe BYTEA,
    status_list BIGINT,
    status_index BIGINT,
    revoked_at BIGINT,
    crl BYTEA
);

INSERT INTO eudi_keystore_state (id) VALUES (1);

CREATE TABLE eudi_keystore_revoked_certificates (
    serial_number TEXT PRIMARY KEY,
    chain TEXT NOT NULL,
    revoked_at BIGINT NOT NULL
);

CREATE TABLE eudi_keystore_audit (
    id SERIAL_KEY,
    ordered_at BIGINT NOT NULL,
    mechanism TEXT NOT NULL,
    subject TEXT NOT NULL,
    reason TEXT NOT NULL,
    dry_run BIGINT NOT NULL,
    already_revoked BIGINT NOT NULL,
    wallets BIGINT NOT NULL,
    held_keys BIGINT NOT NULL
);
