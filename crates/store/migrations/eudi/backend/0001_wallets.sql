-- A row is never deleted: its thumbprint is what keeps a revoked key from registering again.
CREATE TABLE eudi_backend_wallets (
    id SERIAL_KEY,
    thumbprint TEXT NOT NULL UNIQUE,
    -- 0 ACTIVE, 1 PENDING_WIA_REVOCATION, 2 PENDING_APP_REVOCATION, 3 REVOKED
    state BIGINT NOT NULL,
    -- 0 for a key that the MDVM revoked before it had registered
    registered BIGINT NOT NULL,
    -- 1 once no app is left to lock
    confirmed BIGINT NOT NULL DEFAULT 0,
    revoked_at BIGINT,
    -- The change to the status lists that revoked its WIAs
    list_change BIGINT,
    push_lane TEXT,
    push BYTEA
);
CREATE INDEX eudi_backend_wallets_pending ON eudi_backend_wallets (id) WHERE state = 1;

CREATE TABLE eudi_backend_codes (
    id SERIAL_KEY,
    wallet BIGINT NOT NULL,
    selector BIGINT NOT NULL,
    hash TEXT NOT NULL,
    -- Set when a newer code replaces it
    expires BIGINT,
    -- The SHA-256 of its receipt, once it has been used
    receipt BYTEA
);
CREATE INDEX eudi_backend_codes_wallet ON eudi_backend_codes (wallet);
CREATE INDEX eudi_backend_codes_selector ON eudi_backend_codes (selector);
CREATE INDEX eudi_backend_codes_receipt ON eudi_backend_codes (receipt) WHERE receipt IS NOT NULL;
CREATE INDEX eudi_backend_codes_expires ON eudi_backend_codes (expires) WHERE expires IS NOT NULL;

CREATE TABLE eudi_backend_attestations (
    wallet BIGINT NOT NULL,
    list BIGINT NOT NULL,
    entry BIGINT NOT NULL,
    keep_until BIGINT NOT NULL,
    PRIMARY KEY (wallet, list, entry)
);
CREATE INDEX eudi_backend_attestations_end ON eudi_backend_attestations (keep_until);

CREATE TABLE eudi_backend_audit (
    id SERIAL_KEY,
    received_at BIGINT NOT NULL,
    reference TEXT NOT NULL,
    reason TEXT NOT NULL,
    dry_run BIGINT NOT NULL,
    revoked BIGINT NOT NULL,
    already_revoked BIGINT NOT NULL,
    unknown_keys BIGINT NOT NULL
);
