//! Accounts: the PIN, the keys, and blocking.

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::KeyVault;
use crate::StoreError;
use crate::eudi::{Row, Statement, Transaction, array, only};
use crate::keyshare::PinTry;
use crate::keyshare::schema::Sealed;
use crate::keyshare::tries::Tries;

const PIN: Sealed = Sealed { table: "eudi_keystore_accounts", key: "thumbprint", column: "pin" };
const KEY: Sealed =
    Sealed { table: "eudi_keystore_keys", key: "thumbprint", column: "private_key" };

/// Why an account did not open.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Refusal {
    /// There is none.
    Unknown,
    /// Its wallet is revoked.
    Blocked,
    /// The PIN was not compared.
    Suspended {
        /// The seconds until it may be.
        wait: i64,
    },
    /// The PIN is wrong.
    WrongPin {
        /// How many tries follow without a wait.
        tries_left: i64,
        /// If there are none, the seconds until the next.
        wait: i64,
    },
}

/// An account whose PIN was just given. It cannot be blocked while this lives, and on SQLite
/// nothing else can be written, so keep it briefly. Without [`Self::commit`] the try stays booked.
pub struct Account<'a> {
    vault: &'a KeyVault,
    tx: Transaction,
    thumbprint: &'a str,
}

struct Locked {
    tx: Transaction,
    sealed_pin: Vec<u8>,
    tries: Tries,
}

impl KeyVault {
    /// Makes an account, unless there is one. Says whether it did.
    pub async fn register(&self, thumbprint: &str, pin: &[u8]) -> Result<bool, StoreError> {
        let insert = Statement::new(
            "INSERT INTO eudi_keystore_accounts (thumbprint, pin) VALUES (?, ?) \
             ON CONFLICT (thumbprint) DO NOTHING RETURNING tries",
        );
        let insert = insert.bind(thumbprint).bind(self.seal_pin(thumbprint, pin));
        Ok(!self.store.change(insert).await?.is_empty())
    }

    /// Opens an account. The try is durable before the PIN is compared, so neither parallel
    /// requests nor a failing database give a guess for free.
    pub async fn unlock<'a>(
        &'a self,
        thumbprint: &'a str,
        pin: &[u8],
        now: i64,
    ) -> Result<Result<Account<'a>, Refusal>, StoreError> {
        let Locked { mut tx, sealed_pin, mut tries } = match self.lock(thumbprint).await? {
            Ok(locked) => locked,
            Err(refusal) => return Ok(Err(refusal)),
        };
        // Before booking, so that a missing sealing key costs the user no try.
        let expected = self.keys.open(PIN, thumbprint, &sealed_pin)?;
        if tries.shorten_misdated_block(now) {
            tx.write(set_tries(thumbprint, tries)).await?;
            tx.commit().await?;
            return Ok(Err(Refusal::Suspended { wait: tries.blocked_until - now }));
        }
        let wrong = match tries.book(now) {
            PinTry::Booked { tries_left, wait } => Refusal::WrongPin { tries_left, wait },
            PinTry::Blocked { wait } => return Ok(Err(Refusal::Suspended { wait })),
        };
        tx.write(set_tries(thumbprint, tries)).await?;
        tx.commit().await?;

        if !bool::from(expected.ct_eq(&digest(pin)[..])) {
            return Ok(Err(wrong));
        }
        Ok(match self.lock(thumbprint).await? {
            Ok(Locked { sealed_pin: current, .. }) if current != sealed_pin => Err(wrong),
            Ok(Locked { mut tx, .. }) => {
                tx.write(set_tries(thumbprint, Tries::default())).await?;
                Ok(Account { vault: self, tx, thumbprint })
            }
            Err(refusal) => Err(refusal),
        })
    }

    /// Blocks these accounts for good, including any that do not exist yet.
    pub async fn block(&self, thumbprints: &[String], now: i64) -> Result<(), StoreError> {
        // In one order, so that overlapping calls cannot deadlock.
        let upsert = Statement::new(format!(
            "INSERT INTO eudi_keystore_accounts (thumbprint, blocked_at) \
             SELECT DISTINCT value, ? FROM ({}) AS named WHERE TRUE ORDER BY value \
             ON CONFLICT (thumbprint) DO UPDATE SET blocked_at = excluded.blocked_at \
             WHERE eudi_keystore_accounts.blocked_at IS NULL",
            self.store.texts()
        ));
        self.store.change_marked(upsert.bind(now).bind(array(thumbprints))).await.map(drop)
    }

    /// Erases the keys and PINs of up to `limit` blocked accounts, and says of how many.
    pub async fn erase_blocked(&self, limit: u32) -> Result<usize, StoreError> {
        let select = Statement::new(
            "SELECT thumbprint FROM eudi_keystore_accounts \
             WHERE blocked_at IS NOT NULL AND pin IS NOT NULL ORDER BY thumbprint LIMIT ?",
        );
        let rows = self.store.select(select.bind(i64::from(limit))).await?;
        let accounts: Vec<String> =
            rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?;
        if !accounts.is_empty() {
            let named = self.store.texts();
            let mut tx = self.store.begin().await?;
            for sql in [
                format!("DELETE FROM eudi_keystore_keys WHERE account IN ({named})"),
                format!(
                    "UPDATE eudi_keystore_accounts SET pin = NULL WHERE thumbprint IN ({named})"
                ),
            ] {
                tx.write(Statement::new(sql).bind(array(&accounts))).await?;
            }
            tx.commit().await?;
        }
        Ok(accounts.len())
    }

    async fn lock(&self, thumbprint: &str) -> Result<Result<Locked, Refusal>, StoreError> {
        let mut tx = self.store.begin().await?;
        let select = Statement::new(format!(
            "SELECT blocked_at, pin, tries, suspended_until FROM eudi_keystore_accounts \
             WHERE thumbprint = ?{}",
            self.store.for_update()
        ));
        let rows = tx.read(select.bind(thumbprint)).await?;
        let Some(row) = rows.first() else { return Ok(Err(Refusal::Unknown)) };
        if row.try_get::<Option<i64>, _>(0)?.is_some() {
            return Ok(Err(Refusal::Blocked));
        }
        let tries = Tries { count: row.try_get(2)?, blocked_until: row.try_get(3)? };
        Ok(Ok(Locked { tx, sealed_pin: row.try_get(1)?, tries }))
    }

    fn seal_pin(&self, thumbprint: &str, pin: &[u8]) -> Vec<u8> {
        self.keys.seal(PIN, thumbprint, &digest(pin)[..])
    }
}

impl Account<'_> {
    /// How many keys it holds.
    pub async fn key_count(&mut self) -> Result<i64, StoreError> {
        let count = Statement::new("SELECT COUNT(*) FROM eudi_keystore_keys WHERE account = ?");
        Ok(only(&self.tx.read(count.bind(self.thumbprint)).await?)?.try_get(0)?)
    }

    /// Seals and keeps private keys, each given with its thumbprint, that are about to be attested
    /// under the certificate with this serial number.
    pub async fn add_keys(
        &mut self,
        keys: &[(String, Zeroizing<String>)],
        certificate: &str,
    ) -> Result<(), StoreError> {
        let mut insert = Statement::new(format!(
            "INSERT INTO eudi_keystore_keys (account, thumbprint, certificate, private_key) VALUES {}",
            vec!["(?, ?, ?, ?)"; keys.len()].join(", ")
        ));
        for (key, private) in keys {
            let sealed = self.vault.keys.seal(KEY, self.row_of(key), private.as_bytes());
            insert = insert.bind(self.thumbprint).bind(key.as_str()).bind(certificate).bind(sealed);
        }
        Ok(self.tx.write(insert).await?)
    }

    /// The private key with this thumbprint, if it is this account's.
    pub async fn key(&mut self, key: &str) -> Result<Option<Zeroizing<Vec<u8>>>, StoreError> {
        let select = Statement::new(
            "SELECT private_key FROM eudi_keystore_keys WHERE account = ? AND thumbprint = ?",
        );
        let rows = self.tx.read(select.bind(self.thumbprint).bind(key)).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        self.vault.keys.open(KEY, self.row_of(key), &row.try_get::<Vec<u8>, _>(0)?).map(Some)
    }

    /// Deletes those of these keys that it holds.
    pub async fn delete_keys(&mut self, keys: &[String]) -> Result<(), StoreError> {
        let delete = Statement::new(format!(
            "DELETE FROM eudi_keystore_keys WHERE account = ? AND thumbprint IN ({})",
            self.vault.store.texts()
        ));
        Ok(self.tx.write(delete.bind(self.thumbprint).bind(array(keys))).await?)
    }

    /// Replaces the PIN.
    pub async fn set_pin(&mut self, pin: &[u8]) -> Result<(), StoreError> {
        let update =
            Statement::new("UPDATE eudi_keystore_accounts SET pin = ? WHERE thumbprint = ?");
        let sealed = self.vault.seal_pin(self.thumbprint, pin);
        Ok(self.tx.write(update.bind(sealed).bind(self.thumbprint)).await?)
    }

    /// Makes the changes durable, and clears the tries.
    pub async fn commit(self) -> Result<(), StoreError> {
        Ok(self.tx.commit().await?)
    }

    /// A sealed key that is moved to another account does not open there.
    fn row_of(&self, key: &str) -> String {
        format!("{}/{key}", self.thumbprint)
    }
}

/// Only evens out the length. What protects a PIN at rest is the seal: no hash could.
fn digest(pin: &[u8]) -> Zeroizing<[u8; 32]> {
    Zeroizing::new(Sha256::digest(pin).into())
}

fn set_tries(thumbprint: &str, tries: Tries) -> Statement {
    let update =
        "UPDATE eudi_keystore_accounts SET tries = ?, suspended_until = ? WHERE thumbprint = ?";
    Statement::new(update).bind(tries.count).bind(tries.blocked_until).bind(thumbprint)
}
