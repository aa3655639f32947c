-- The wallet that vouches for the account's present device, if one does.
ALTER TABLE irma.rescind_accounts ADD COLUMN wallet_instance bytea;
ALTER TABLE irma.rescind_accounts ADD COLUMN attested_until bigint;
ALTER TABLE irma.rescind_accounts ADD COLUMN device_revoked_at bigint;
