CREATE TABLE uprove_issuer_subjects (
    id SERIAL_KEY,
    name TEXT NOT NULL UNIQUE,
    -- Null if the identifier is carried over. Then the pseudonym stands for it, once it is seen.
    identifier BYTEA UNIQUE,
    pseudonym BYTEA UNIQUE,
    whitelisted BIGINT NOT NULL DEFAULT 0,
    revoked_at BIGINT,
    -- The authority has yet to hear of the revocation while reported < to_report.
    to_report BIGINT NOT NULL DEFAULT 0,
    reported BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX uprove_issuer_subjects_unreported ON uprove_issuer_subjects (id)
    WHERE reported < to_report;

-- An offer while grant_hash is null, and from then on a grant.
CREATE TABLE uprove_issuer_grants (
    subject_id BIGINT PRIMARY KEY,
    offer_hash BYTEA NOT NULL UNIQUE,
    grant_hash BYTEA UNIQUE,
    expires BIGINT NOT NULL,
    sealed BYTEA NOT NULL
);
CREATE INDEX uprove_issuer_grants_expires ON uprove_issuer_grants (expires);

CREATE TABLE uprove_issuer_devices (
    device BYTEA PRIMARY KEY,
    subject_id BIGINT NOT NULL
);
CREATE INDEX uprove_issuer_devices_subject ON uprove_issuer_devices (subject_id)
