//! An issuer, a revocation authority and one holder in good standing, without a network.

use anyhow::{Context, Result};
use rand::rng;
use rescind_tokens::jwt::SigningKey;
use rescind_uprove::authority::{Authority, Bulletin, Contents, List};
use rescind_uprove::exchange::Profile;
use rescind_uprove::group::{Curve, Point, Scalar};
use rescind_uprove::revocation::accumulator::{Accumulator, AuthorityKey, Kind, Witness};
use rescind_uprove::revocation::hybrid::Hybrid;
use rescind_uprove::{
    Attributes, Encoding, ExpiryUnit, HeldToken, HolderSession, IssuerKey, IssuerSession,
    TokenContent,
};

pub(super) const CURVE: Curve = Curve::P256;
pub(super) const NOW: i64 = 1_800_000_000;
/// The index of the attribute by which she could be revoked.
pub(super) const IDENTIFIER: usize = 1;
const DAY: u32 = 86_400;

pub(super) struct World {
    pub(super) profile: Profile,
    pub(super) identifier: Scalar,
    issuer: IssuerKey,
    /// Signs not-revoked tokens.
    voucher: IssuerKey,
    list_signer: SigningKey,
}

impl World {
    pub(super) fn new() -> Result<Self> {
        use Encoding::{Direct, Hashed};
        let encodings = [Direct, Direct, Hashed, Hashed, Hashed];
        let issuer = IssuerKey::generate(CURVE, &encodings, Some(ExpiryUnit::Day), &mut rng())?;
        let voucher = IssuerKey::generate(CURVE, &[Direct], None, &mut rng())?;
        let list_signer = SigningKey::generate_p256()?;
        let authority =
            Authority::new("Registry", "https://registry.example", CURVE, list_signer.jwk()?)?
                .with_tokens(voucher.parameters().clone(), DAY)?;
        let names = ["id", "expiry", "name", "birthdate", "town"].map(String::from).into();
        let parameters = issuer.parameters().clone();
        let profile = Profile::new(parameters, "https://issuer.example", names, authority)?
            .with_identifier("id")?
            .with_expiry("expiry")?
            .with_period(DAY)?
            .with_devices()?;
        let identifier = Scalar::random(CURVE, &mut rng());
        Ok(Self { profile, identifier, issuer, voucher, list_signer })
    }

    pub(super) fn tokens(&self, count: usize, device: Option<Point>) -> Result<Vec<HeldToken>> {
        let (id, expiry) = (self.identifier.to_bytes(), (NOW + i64::from(DAY)).to_be_bytes());
        let attributes = Attributes::new([&id[..], &expiry, b"Holder", b"1990-01-01", b"Town"]);
        let mut content = TokenContent::new(attributes, self.profile.token_information(NOW));
        if let Some(key) = device {
            content = content.protected_by(key);
        }
        let (issuer, first) = IssuerSession::begin(&self.issuer, &content, count, &mut rng())?;
        let (holder, second) =
            HolderSession::begin(self.issuer.parameters(), content, b"", &first, &mut rng())?;
        Ok(holder.finish(&issuer.finish(&second)?)?)
    }

    pub(super) fn token(&self, device: Option<Point>) -> Result<HeldToken> {
        self.tokens(1, device)?.pop().context("no token was issued")
    }

    pub(super) fn not_revoked_token(&self) -> Result<HeldToken> {
        let (main, vouching) = (self.issuer.parameters(), self.voucher.parameters());
        let hybrid = Hybrid::new(main, IDENTIFIER, vouching, DAY)?;
        let (pending, request) =
            hybrid.request_disclosed(self.token(None)?, b"", NOW, &mut rng())?;
        let (approved, _) = hybrid.verify_disclosed(&request, b"", NOW)?;
        let (issuer, first) = approved.begin(&self.voucher, 1, &mut rng())?;
        let (holder, second) = pending.begin(b"", &first, &mut rng())?;
        holder.finish(&issuer.finish(&second)?)?.pop().context("no token was issued")
    }

    /// Random identifiers, the last of them hers if this is a whitelist.
    pub(super) fn identifiers(&self, count: usize, kind: Kind) -> Vec<Scalar> {
        let mut all: Vec<_> = (0..count).map(|_| Scalar::random(CURVE, &mut rng())).collect();
        if kind == Kind::Whitelist {
            all[count - 1] = self.identifier;
        }
        all
    }

    pub(super) fn accumulator(&self, count: usize, kind: Kind) -> Result<(Accumulator, Witness)> {
        let key = AuthorityKey::generate(CURVE, kind, &mut rng());
        let accumulator = Accumulator::load(key, &self.identifiers(count, kind))?;
        let issued = accumulator.witness(&self.identifier, &mut rng())?;
        let witness = issued.accept(accumulator.value(), &self.identifier)?;
        Ok((accumulator, witness))
    }

    /// A list as its readers have it, once it is signed and checked.
    pub(super) fn bulletin(&self, list: List, contents: Contents<'_>) -> Result<Bulletin> {
        let entries = match &contents {
            Contents::Entries(entries) => Some(entries.to_vec()),
            _ => None,
        };
        let authority = self.profile.authority();
        let signed = authority.sign(&self.list_signer, list, 1, contents, NOW, NOW + 600)?;
        let bulletin = Bulletin::verify(&signed, authority, list, 0, NOW)?;
        Ok(match entries {
            Some(entries) => bulletin.with_entries(entries)?,
            None => bulletin,
        })
    }
}
