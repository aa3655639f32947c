CREATE TABLE eudi_mdvm_classes (
    name TEXT PRIMARY KEY,
    revocation BIGINT
);

CREATE TABLE eudi_mdvm_devices (
    thumbprint TEXT PRIMARY KEY,
    class TEXT NOT NULL,
    revocation BIGINT
);

CREATE INDEX eudi_mdvm_devices_by_class ON eudi_mdvm_devices (class, thumbprint, revocation);

CREATE TABLE eudi_mdvm_operations (
    id SERIAL_KEY,
    ordered_at BIGINT NOT NULL,
    kind TEXT NOT NULL,
    target TEXT NOT NULL,
    reason TEXT NOT NULL,
    origin TEXT NOT NULL,
    dry_run BIGINT NOT NULL,
    devices BIGINT NOT NULL,
    already_revoked BIGINT NOT NULL,
    delivered BIGINT NOT NULL DEFAULT 0,
    without_wallet BIGINT NOT NULL DEFAULT 0,
    delivered_up_to TEXT NOT NULL DEFAULT '',
    finished_at BIGINT,
    delivery_error TEXT
);

CREATE INDEX eudi_mdvm_operations_open ON eudi_mdvm_operations (id) WHERE finished_at IS NULL;
