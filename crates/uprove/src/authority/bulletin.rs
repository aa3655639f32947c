//! The authority's signed word on the state of one list.

use std::fmt;
use std::sync::{Arc, OnceLock};

use rescind_tokens::jwt::{self, CLOCK_SKEW, Header, SigningKey, Unverified};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::prepared::Prepared;
use super::{Authority, Error, List};
use crate::document::Version;
use crate::group::{Curve, Point, Scalar};
use crate::hash::Hash;
use crate::wire::Bytes;

/// The most entries in a list.
pub const MAX_ENTRIES: usize = 1 << 24;

const TYPE: &str = "uprove-bulletin+jwt";
const MAX_SIGNED_BYTES: usize = 8 << 10;

/// What a bulletin vouches for.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Contents<'a> {
    /// The entries, one after the other, each [`List::entry_width`] bytes long.
    Entries(&'a [u8]),
    /// An accumulator.
    Accumulator {
        /// `K`.
        key: &'a Point,
        /// `V`.
        value: &'a Point,
    },
}

#[derive(Serialize, Deserialize)]
struct Claims {
    version: Version,
    iss: String,
    #[serde(with = "crate::document::curve")]
    curve: Curve,
    list: List,
    epoch: u64,
    iat: i64,
    exp: i64,
    #[serde(flatten)]
    contents: Summary,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Summary {
    Entries { count: usize, sha256: Bytes },
    Accumulator { key: Bytes, value: Bytes },
}

impl Authority {
    /// Signs a bulletin that holds from `issued` until just before `expires`.
    ///
    /// The epoch must rise with every change to the list. The same contents may be signed again
    /// under the same epoch, with later times.
    pub fn sign(
        &self,
        key: &SigningKey,
        list: List,
        epoch: u64,
        contents: Contents<'_>,
        issued: i64,
        expires: i64,
    ) -> Result<String, Error> {
        let contents = match contents {
            Contents::Entries(entries) => {
                let width = list.entry_width(self.curve());
                if !entries.len().is_multiple_of(width) {
                    return Err(malformed("the last entry is cut short"));
                }
                let sha256 = Sha256::digest(entries)[..].into();
                Summary::Entries { count: entries.len() / width, sha256 }
            }
            Contents::Accumulator { key, value } => {
                Summary::Accumulator { key: key.into(), value: value.into() }
            }
        };
        let (iss, curve, iat, exp) = (self.name().into(), self.curve(), issued, expires);
        let claims = Claims { version: Version, iss, curve, list, epoch, iat, exp, contents };
        let signed = key.sign(&Header::typed(TYPE), &claims).map_err(Error::Signature)?;
        // What no verifier would take is never published.
        Bulletin::authenticate(&signed, self, list)?;
        Ok(signed)
    }
}

/// A statement of an authority whose signature was checked. Clones share the entries and whatever
/// was prepared from them.
#[derive(Clone)]
pub struct Bulletin {
    authority: Arc<Authority>,
    signed: Arc<str>,
    list: List,
    epoch: u64,
    issued_at: i64,
    expires_at: i64,
    count: usize,
    digest: [u8; 32],
    accumulator: Option<Arc<(Point, Point)>>,
    entries: Option<Arc<Entries>>,
    pub(super) prepared: Arc<Prepared>,
}

/// Invariant: `bytes` has the signed count and digest.
struct Entries {
    bytes: Vec<u8>,
    /// Positions, in the order of the entries' bytes.
    sorted: OnceLock<Vec<u32>>,
}

impl Bulletin {
    /// Checks a signed bulletin. `lowest_epoch` is the highest that the caller has seen for this
    /// authority and list, or 0.
    pub fn verify(
        signed: &str,
        authority: &Authority,
        list: List,
        lowest_epoch: u64,
        now: i64,
    ) -> Result<Self, Error> {
        let bulletin = Self::authenticate(signed, authority, list)?;
        bulletin.check_fresh(now)?;
        if bulletin.epoch < lowest_epoch {
            return Err(Error::Rollback { epoch: bulletin.epoch, seen: lowest_epoch });
        }
        Ok(bulletin)
    }

    /// Checks all but the time, for a device, which has no clock.
    pub(crate) fn authenticate(
        signed: &str,
        authority: &Authority,
        list: List,
    ) -> Result<Self, Error> {
        let claims = read_signed(signed, authority)?;
        let curve = authority.curve();
        if claims.iss != authority.name() {
            return Err(Error::Other("authority"));
        } else if claims.curve != curve {
            return Err(Error::Other("curve"));
        } else if claims.list != list {
            return Err(Error::Other("list"));
        }
        let (count, digest, accumulator) = match &claims.contents {
            Summary::Entries { count, .. } if *count > MAX_ENTRIES => {
                return Err(malformed(format_args!("more than {MAX_ENTRIES} entries")));
            }
            Summary::Entries { count, sha256 } if !list.is_accumulator() => {
                let digest =
                    sha256[..].try_into().map_err(|_| malformed("sha256: not 32 bytes"))?;
                (*count, digest, None)
            }
            Summary::Accumulator { key, value } if list.is_accumulator() => {
                let key = key.point(curve, "key").map_err(malformed)?;
                let value = value.point(curve, "value").map_err(malformed)?;
                let digest = Sha256::new().chain_update(key.to_compressed());
                let digest = digest.chain_update(value.to_compressed()).finalize().into();
                (0, digest, Some(Arc::new((key, value))))
            }
            _ => return Err(malformed(format_args!("the contents do not suit the list `{list}`"))),
        };
        let bulletin = Self {
            authority: Arc::new(authority.clone()),
            signed: signed.trim().into(),
            list,
            epoch: claims.epoch,
            issued_at: claims.iat,
            expires_at: claims.exp,
            count,
            digest,
            accumulator,
            entries: None,
            prepared: Arc::default(),
        };
        let is_empty = count == 0 && !list.is_accumulator();
        if is_empty { bulletin.with_entries(Vec::new()) } else { Ok(bulletin) }
    }

    /// A bulletin is kept for a while, so each use looks at the clock again.
    pub(crate) fn check_fresh(&self, now: i64) -> Result<(), Error> {
        if self.expires_at <= now {
            Err(Error::Stale(self.expires_at))
        } else if self.issued_at > now.saturating_add(CLOCK_SKEW) {
            Err(Error::Future)
        } else {
            Ok(())
        }
    }

    /// Adds the entries, which travel apart from the signature, if they are the signed ones.
    pub fn with_entries(self, bytes: Vec<u8>) -> Result<Self, Error> {
        if self.list.is_accumulator()
            || bytes.len() != self.entries_size()
            || Sha256::digest(&bytes)[..] != self.digest
        {
            return Err(Error::WrongEntries);
        }
        Ok(Self { entries: Some(Arc::new(Entries { bytes, sorted: OnceLock::new() })), ..self })
    }

    /// Takes over the entries of an older bulletin if the list has not changed, and in any case as
    /// much as still holds of what was [prepared](Self::prepare) from them.
    pub fn reusing(mut self, older: &Self) -> Self {
        let contents = |of: &Self| (of.list, of.authority.curve(), of.count, of.digest);
        if contents(&self) == contents(older) {
            self.entries = older.entries.clone().or(self.entries);
            self.accumulator = older.accumulator.clone();
            self.prepared = older.prepared.clone();
        } else if self.authority.curve() == older.authority.curve() {
            self.prepared = Arc::new(older.prepared.successor());
        }
        self
    }

    /// Whether [`Self::with_entries`] has yet to be called.
    pub fn needs_entries(&self) -> bool {
        !self.list.is_accumulator() && self.entries.is_none()
    }

    /// Who signed it.
    pub fn authority(&self) -> &Authority {
        &self.authority
    }

    /// The list that it speaks of.
    pub fn list(&self) -> List {
        self.list
    }

    /// A number that rises with every change to the list.
    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// When it was signed.
    pub fn issued_at(&self) -> i64 {
        self.issued_at
    }

    /// The first second in which it is stale.
    pub fn expires_at(&self) -> i64 {
        self.expires_at
    }

    /// The bulletin as it was published: a JWT.
    pub fn signed(&self) -> &str {
        &self.signed
    }

    /// How many entries the list has. An accumulator does not say, and gives 0.
    pub fn count(&self) -> usize {
        self.count
    }

    /// How many bytes the entries take.
    pub fn entries_size(&self) -> usize {
        self.count * self.width()
    }

    /// The SHA-256 digest of the entries, or of the accumulator's `K` and `V`, compressed.
    pub fn digest(&self) -> [u8; 32] {
        self.digest
    }

    /// The entries, one after the other.
    pub fn entries(&self) -> Option<&[u8]> {
        self.entries.as_ref().map(|entries| &entries.bytes[..])
    }

    /// The accumulator's `K` and `V`.
    pub fn accumulator(&self) -> Option<(&Point, &Point)> {
        self.accumulator.as_deref().map(|(key, value)| (key, value))
    }

    /// Whether an entry is listed. The time this takes depends on the entry, and the first call
    /// sorts the list.
    pub fn contains(&self, entry: &[u8]) -> Result<bool, Error> {
        let Entries { bytes, sorted } = self.entries.as_deref().ok_or(Error::NoEntries)?;
        let width = self.width();
        let at = |position: &u32| &bytes[*position as usize * width..][..width];
        let sorted = sorted.get_or_init(|| {
            let mut positions: Vec<u32> = (0..self.count as u32).collect();
            positions.sort_unstable_by_key(at);
            positions
        });
        Ok(sorted.binary_search_by_key(&entry, at).is_ok())
    }

    /// The entries of a list of identifiers.
    pub(crate) fn identifiers(&self) -> Result<Vec<Scalar>, Error> {
        let entries = self.entries().ok_or(Error::NoEntries)?.chunks_exact(self.width());
        let scalars = entries.map(|entry| Scalar::from_be_bytes(self.authority.curve(), entry));
        scalars.collect::<Result<_, _>>().map_err(|_| malformed("an entry is not a scalar"))
    }

    /// What a proof about this list takes as context: the authority, list, epoch and digest. The
    /// times are left out, so that signing the same state again voids no proof.
    pub fn binding(&self) -> Vec<u8> {
        let hash = Hash::new(self.authority.curve()).octets(b"rescind/uprove/bulletin/v1");
        let hash = hash.octets(self.authority.id().as_bytes()).octets(self.list.name().as_bytes());
        hash.octets(&self.epoch.to_be_bytes()).octets(&self.digest).finish()
    }

    fn width(&self) -> usize {
        self.list.entry_width(self.authority.curve())
    }
}

impl fmt::Debug for Bulletin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Bulletin").field("authority", &self.authority.name()))
            .field("list", &self.list)
            .field("epoch", &self.epoch)
            .finish_non_exhaustive()
    }
}

fn read_signed(signed: &str, authority: &Authority) -> Result<Claims, Error> {
    if signed.len() > MAX_SIGNED_BYTES {
        return Err(malformed(format_args!("longer than {MAX_SIGNED_BYTES} bytes")));
    }
    let token = Unverified::parse(signed).map_err(malformed)?;
    if !token.header().has_type(TYPE) {
        return Err(malformed(format_args!("typ is not {TYPE}")));
    }
    let claims: Claims = token.claims().map_err(malformed)?;
    // The signature is checked as of the bulletin's own date; `check_fresh` has the real clock.
    match token.verify(authority.key().verifying_key(), claims.iat) {
        Ok(_) => Ok(claims),
        Err(jwt::Error::Expired) => Err(malformed("it expires before it is issued")),
        Err(error) => Err(Error::Signature(error)),
    }
}

fn malformed(cause: impl fmt::Display) -> Error {
    Error::Malformed(format!("malformed bulletin: {cause}"))
}
