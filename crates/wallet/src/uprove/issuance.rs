//! Accepting an offer, and getting batches of tokens under it.

use rescind_client::uprove::issuer::{Grant, Issuer, Offer, Order};
use rescind_uprove::exchange::Profile;
use rescind_uprove::revocation::device::SimulatedDevice;
use rescind_uprove::{Attributes, Device, HeldToken};
use url::Url;

use super::stored::{Credential, Holdings, Packed, Stock};
use super::{CredentialInfo, Error, Uprove};
use crate::eudi::is_protected;
use crate::session::is_loopback;

/// How many tokens the wallet asks for unless told otherwise. An issuer may give fewer.
pub const BATCH: usize = 20;

/// What the holder brings to an offer. It must be what the offer asks for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Acceptance {
    /// How many tokens to ask for.
    pub count: usize,
    /// Protect the tokens with a new SIMULATED device, whose key lies in the wallet beside them.
    pub simulated_device: bool,
    /// The credential whose identifier the tokens are to have, unseen by their issuer. Each batch
    /// costs one of its tokens.
    pub carry_over: Option<String>,
    /// Agree to a [chained](Offer::chained) offer: the issuer gets a wallet attestation of its own
    /// now and with each batch, and revokes the tokens when this wallet is revoked.
    pub attest: bool,
}

impl Default for Acceptance {
    fn default() -> Self {
        Self { count: BATCH, simulated_device: false, carry_over: None, attest: false }
    }
}

impl Acceptance {
    fn check(&self, offer: &Offer) -> Result<(), Error> {
        let device = (offer.device, self.simulated_device);
        Err(Error::Terms(match (device, (offer.carry_over, self.carry_over.is_some())) {
            ((true, false), _) => "this offer is for tokens that a device protects",
            ((false, true), _) => "this offer is for tokens without a device",
            (_, (true, false)) => "this offer takes its identifier from another credential",
            (_, (false, true)) => "this offer has an identifier of its own",
            _ if offer.chained && !self.attest => "this offer needs the wallet's attestation",
            _ => return Ok(()),
        }))
    }
}

impl Uprove {
    /// Redeems an offer and gets the first batch. After a failure it is safe to repeat.
    ///
    /// A credential with a device starts without tokens: have the issuer register
    /// [its key](CredentialInfo::simulated_device), and then [refill](Self::refill).
    pub async fn accept(&self, offer: &Offer, how: &Acceptance) -> Result<CredentialInfo, Error> {
        how.check(offer)?;
        if offer.chained {
            self.wallet.check_can_vouch().await?;
        }
        let profile = self.issuer(&offer.issuer).profile().await.map_err(Error::Issuer)?;
        check_authority_url(&profile)?;
        // The grant is saved first, or a lost answer would lose the offer with it.
        let (offer, terms) = (offer.clone(), how.clone());
        let credential = self.change(move |held| held.enter(&offer, &profile, &terms)).await?;
        if how.simulated_device {
            self.redeem(&credential).await?;
            return CredentialInfo::new(&credential, self.now());
        }
        self.refill(&credential.id, how.count).await
    }

    /// Gets up to `count` more tokens. The issuer learns who asks and when, but cannot recognise them.
    pub async fn refill(&self, id: &str, count: usize) -> Result<CredentialInfo, Error> {
        let credential = self.credential(id).await?;
        self.redeem(&credential).await?;
        let (profile, grant) = (credential.profile.open()?, credential.grant.open()?);
        let mut order = Order::new(count);
        if let Some(device) = credential.device()? {
            order = order.protected_by(device.public_key());
        }
        let source_profile;
        if let Some(source) = &credential.source {
            source_profile = self.credential(source).await?.profile.open()?;
            order = order.carrying(&source_profile, self.spend_token(source).await?);
        }
        let (issuer, now) =
            (self.issuer_of(&credential, &grant.batch_binding()).await?, self.now());
        match issuer.batch(&profile, &grant, order, now).await {
            Ok(batch) => {
                let keep = move |credential: &mut Credential| {
                    credential.add_batch(&profile, &batch, now)?;
                    CredentialInfo::new(credential, now)
                };
                self.change_credential(id, keep).await
            }
            Err(error) if error.code() == Some("revoked") => {
                let note = |credential: &mut Credential| {
                    credential.refused_by_issuer = true;
                    Ok(())
                };
                self.change_credential(id, note).await.and(Err(Error::RevokedByIssuer))
            }
            Err(error) => Err(Error::Issuer(error)),
        }
    }

    /// Takes a token out of the file for good, to be shown to an issuer or an authority.
    pub(super) async fn spend_token(&self, id: &str) -> Result<HeldToken, Error> {
        let now = self.now();
        self.change_credential(id, move |credential| credential.take_token(now)).await
    }

    async fn redeem(&self, credential: &Credential) -> Result<(), Error> {
        if credential.redeemed {
            return Ok(());
        }
        let (offer, grant) = (credential.offer.open()?, credential.grant.open()?);
        let id = credential.id.clone();
        let issuer = self.issuer_of(credential, &grant.redeem_binding(&offer)).await?;
        match issuer.redeem(&offer, &grant).await {
            Ok(()) => self.change(move |held| held.get_mut(&id).map(|it| it.redeemed = true)).await,
            // Only this refusal says that the grant is worth nothing, and never will be.
            Err(error) if error.code() == Some("invalid_offer") => {
                let forget = move |held: &mut Holdings| {
                    held.credentials.retain(|other| other.id != id || other.redeemed);
                    Ok(())
                };
                self.change(forget).await.and(Err(Error::Issuer(error)))
            }
            Err(error) => Err(Error::Issuer(error)),
        }
    }

    /// Only an issuer whose chained offer the person accepted gets an attestation.
    async fn issuer_of(&self, credential: &Credential, binding: &[u8]) -> Result<Issuer, Error> {
        let issuer = self.issuer(&credential.issuer);
        if !credential.offer.open()?.chained {
            return Ok(issuer);
        }
        let key = self.change_credential(&credential.id, Credential::attested_key).await?;
        Ok(issuer
            .vouched(self.wallet.vouch_to_issuer(Some(key), &credential.issuer, binding).await?))
    }

    fn issuer(&self, url: &str) -> Issuer {
        Issuer::new(self.wallet.http.clone(), url)
    }
}

impl Holdings {
    /// The credential for `offer`: the one from an earlier try, or else a new one.
    fn enter(
        &mut self,
        offer: &Offer,
        profile: &Profile,
        how: &Acceptance,
    ) -> Result<Credential, Error> {
        if let Some(source) = &how.carry_over {
            let source = self.get(source)?;
            if source.device.is_some() {
                return Err(Error::Terms("an identifier cannot come from tokens with a device"));
            }
            // Or the holder would be revoked by an identifier that this authority never lists. The
            // id leaves out the URL, to which she shows the identifier when she asks for a witness:
            // an issuer that could name its own would get to see it.
            let first = source.profile.open()?;
            let (known, named) = (first.authority(), profile.authority());
            if known.id() != named.id() || known.url() != named.url() {
                return Err(Error::Terms("the two issuers do not share a revocation authority"));
            }
        }
        let packed = Packed::new(offer)?;
        if let Some(earlier) = self.credentials.iter_mut().find(|it| it.offer == packed) {
            earlier.source.clone_from(&how.carry_over);
            return Ok(earlier.clone());
        }
        let mut credential = Credential {
            id: self.unused_id(),
            issuer: profile.url().into(),
            profile: Packed::new(profile)?,
            offer: packed,
            grant: Packed::new(&Grant::new(offer))?,
            redeemed: false,
            source: how.carry_over.clone(),
            device: None,
            attested_key: None,
            attributes: None,
            tokens: Stock::default(),
            not_revoked: Stock::default(),
            witnesses: Default::default(),
            revocations: Vec::new(),
            revoked_under: Default::default(),
            refused_by_issuer: false,
        };
        let new_device = || SimulatedDevice::new(profile.authority(), &mut rand::rng());
        credential.keep_device(how.simulated_device.then(new_device));
        self.credentials.push(credential.clone());
        Ok(credential)
    }
}

impl Credential {
    fn add_batch(&mut self, profile: &Profile, batch: &[HeldToken], now: i64) -> Result<(), Error> {
        let Some(first) = batch.first() else { return Ok(()) };
        let earlier = self.attributes.replace(Packed::new(first.attributes())?);
        let earlier = earlier.map(|packed| packed.open()).transpose()?;
        if earlier.is_some_and(|earlier| !agree(profile, &earlier, first.attributes())) {
            (self.tokens, self.not_revoked, self.witnesses) = Default::default();
        }
        self.refused_by_issuer = false;
        // A clock by which a new token has expired is no reason to throw any away.
        if expiry(profile, first).is_none_or(|end| now < end) {
            self.tokens.drop_expired(now);
        }
        batch.iter().try_for_each(|token| self.tokens.add(token, expiry(profile, token)))
    }
}

/// An issuer elsewhere has no business sending the wallet to services on this machine.
fn check_authority_url(profile: &Profile) -> Result<(), Error> {
    let authority = profile.authority().url();
    let is_local = |url| Url::parse(url).is_ok_and(|url| is_loopback(&url));
    if !is_protected(authority) {
        Err(Error::Url(authority.into()))
    } else if is_local(authority) && !is_local(profile.url()) {
        Err(Error::untrusted("an issuer elsewhere says that its authority is on this machine"))
    } else {
        Ok(())
    }
}

fn agree(profile: &Profile, one: &Attributes, other: &Attributes) -> bool {
    let mut lasting = (1..=one.len()).filter(|&index| Some(index) != profile.expiry());
    lasting.all(|index| one.get(index) == other.get(index))
}

/// The earlier of the rounded and the hidden expiry.
fn expiry(profile: &Profile, token: &HeldToken) -> Option<i64> {
    let hidden = profile.expiry().and_then(|index| token.attributes().get(index)?.try_into().ok());
    let rounded = profile.token_expiry(token.token().token_information());
    rounded.into_iter().chain(hidden.map(i64::from_be_bytes)).min()
}

#[cfg(test)]
mod tests {
    use rescind_tokens::jwt::SigningKey;
    use rescind_uprove::authority::Authority;
    use rescind_uprove::group::Curve;
    use rescind_uprove::{Encoding, IssuerKey};

    use super::*;

    fn profile(issuer: &str, authority: &str, key: &SigningKey) -> Profile {
        let own = IssuerKey::generate(Curve::P256, &[Encoding::Direct], None, &mut rand::rng());
        let authority = Authority::new("Registry", authority, Curve::P256, key.jwk().unwrap());
        let (parameters, names) = (own.unwrap().parameters().clone(), vec!["id".into()]);
        Profile::new(parameters, issuer, names, authority.unwrap()).unwrap()
    }

    #[test]
    fn only_an_issuer_on_this_machine_may_have_its_authority_there() {
        let key = SigningKey::generate_p256().unwrap();
        let is_taken = |from, to| check_authority_url(&profile(from, to, &key)).is_ok();
        for inward in ["http://127.0.0.1:8092", "https://localhost", "https://[::ffff:127.0.0.1]"] {
            assert!(!is_taken("https://issuer.example", inward), "{inward}");
            assert!(is_taken("http://127.0.0.1:8093", inward), "{inward}");
        }
        assert!(is_taken("https://issuer.example", "https://authority.example"));
        assert!(!is_taken("https://issuer.example", "http://authority.example"));
    }

    #[test]
    fn a_second_issuer_cannot_have_the_carried_identifier_sent_to_itself() {
        let (key, mut held) = (SigningKey::generate_p256().unwrap(), Holdings::default());
        let mut enter = |issuer, authority, carry_over| {
            let how = Acceptance { carry_over, ..Acceptance::default() };
            let entered =
                held.enter(&Offer::new(issuer, 0), &profile(issuer, authority, &key), &how);
            entered.map(|credential| credential.id)
        };
        let source = Some(enter("https://a.example", "https://ra.example", None).unwrap());
        let diverted = enter("https://b.example", "https://b.example/ra", source.clone());
        assert!(matches!(diverted, Err(Error::Terms(_))));
        enter("https://b.example", "https://ra.example", source).unwrap();
    }
}
