-- The wallet that vouches for the account's present device, if one does.
ALTER TABLE rescind_accounts ADD COLUMN wallet_instance blob;
ALTER TABLE rescind_accounts ADD COLUMN attested_until bigint;
ALTER TABLE rescind_accounts ADD COLUMN device_revoked_at bigint;
