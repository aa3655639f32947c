//! The two sessions with a keyshare server itself: enrolment, and renewal of its attribute.
//!
//! Nobody is asked for consent, so these may issue and ask for that one attribute only.

use std::sync::Arc;

use rescind_client::keyshare::{AttestedDevice, Login};
use rescind_irma::id::{AttributeId, SchemeId};
use rescind_irma::idemix::SecretKey;
use rescind_irma::idemix::keyshare::{Offset, WalletShare};
use rescind_irma::request::SessionRequest;
use rescind_irma::wire::SessionPointer;

use super::channel::{Channel, check_onward};
use super::plan::{Agreement, Plan};
use crate::account::{Account, Device, at};
use crate::contents::Contents;
use crate::wallet::now;
use crate::{AcceptAll, AccountInfo, Consent, Error, Notice, Wallet, WithPin};

/// Of the server's mails.
const LANGUAGE: &str = "en";
const RENEW_BEFORE_EXPIRY: i64 = 30 * 24 * 60 * 60;

impl Wallet {
    /// Makes an account at the scheme's keyshare server, which mails `email` about it.
    ///
    /// The account is saved in one write with its first credential, the keyshare attribute. After
    /// a failure or a crash the wallet has neither, and nothing is lost by enrolling again.
    pub async fn enroll(
        &self,
        scheme: &SchemeId,
        pin: &str,
        email: Option<&str>,
    ) -> Result<AccountInfo, Error> {
        let id = scheme.clone();
        self.blocking(move |wallet| wallet.check_enrolment(&id)).await?;
        let device = Device::generate(&mut rand::rng())?;
        let (key, hash) = (device.key()?, device.pin_hash(pin)?);
        let server = self.keyshare(scheme)?;
        let pointer = if let Some(attestation) = self.attest_new_device(scheme, &key).await? {
            let attested = AttestedDevice::new(scheme, &key, &attestation, now());
            server.register_attested(attested, hash, email, LANGUAGE).await
        } else {
            server.register(&key, hash, email, LANGUAGE).await
        };
        let (channel, request, username) =
            self.own_session(scheme, &pointer.map_err(at(scheme))?).await?;
        if !request.disclose.is_empty() {
            return Err(Error::Protocol("it asks for attributes during enrolment".into()));
        }

        let secret_key = SecretKey::random(&mut rand::rng());
        let share = WalletShare { secret_key, offset: Offset::zero() };
        let mut contents = self.blocking(Self::contents).await?;
        contents.accounts.insert(scheme.clone(), Account::new(username.clone(), device, share));
        let enrols = Some(scheme.clone());
        let agreement = Agreement { request, contents, answers: Vec::new(), enrols };
        let requestor = channel.requestor(&self.schemes, now());
        self.respond(&channel, agreement, requestor, &mut WithPin::new(pin)).await?;
        Ok(AccountInfo { scheme: scheme.clone(), username })
    }

    /// Whether [`Self::enroll`] can begin, for asking before the person chooses a PIN.
    pub fn check_enrolment(&self, scheme: &SchemeId) -> Result<(), Error> {
        self.keyshare_url(scheme)?;
        self.keyshare_attribute(scheme)?;
        if self.contents()?.accounts.contains_key(scheme) {
            return Err(Error::AlreadyEnrolled(scheme.clone()));
        }
        Ok(())
    }

    /// Renews the keyshare attributes that are near or past expiry, where that takes no PIN.
    pub(super) async fn renew_due(&self, consent: &mut impl Consent) {
        if self.logins.is_empty() {
            return;
        }
        let Ok(contents) = self.blocking(Self::contents).await else { return };
        for (scheme, account) in &contents.accounts {
            if let Some(login) = self.logins.get(scheme, account)
                && self.is_due(scheme, &contents)
                && let Err(cause) = self.renew(scheme, &login).await
            {
                consent.notify(Notice::NotRenewed { scheme, cause: &cause });
            }
        }
    }

    fn is_due(&self, scheme: &SchemeId, contents: &Contents) -> bool {
        let Ok(id) = self.keyshare_attribute(scheme).map(AttributeId::credential_type) else {
            return false;
        };
        let of_type = contents.credentials.iter().filter(|stored| stored.credential_type == id);
        let expiry = of_type.filter_map(|stored| Some(stored.held(&self.schemes)?.expiry())).max();
        expiry.is_some_and(|expiry| expiry < now() + RENEW_BEFORE_EXPIRY)
    }

    async fn renew(&self, scheme: &SchemeId, login: &Login) -> Result<(), Error> {
        let pointer = self.keyshare(scheme)?.renew(login).await.map_err(at(scheme))?;
        let (channel, request, username) = self.own_session(scheme, &pointer).await?;
        if username != login.username() {
            return Err(Error::Protocol("it offers another account's name".into()));
        }
        let first_answers = vec![0; request.disclose.len()];
        let plan = self.blocking(|wallet| Plan::new(wallet, request, &[], None)).await?;
        let requestor = channel.requestor(&self.schemes, now());
        self.respond(&channel, plan.choose(&first_answers)?, requestor, &mut AcceptAll).await?;
        Ok(())
    }

    /// Connects, and gives the value of the keyshare attribute that is on offer.
    async fn own_session(
        &self,
        scheme: &SchemeId,
        pointer: &SessionPointer,
    ) -> Result<(Channel, Arc<SessionRequest>, String), Error> {
        check_onward(&self.keyshare_url(scheme)?, pointer)?;
        let channel = Channel::open(&self.http, pointer, self.settings.allow_http).await?;
        let request = channel.request(channel.connect().await?, &mut AcceptAll).await?;
        request.validate_for_wallet(&self.schemes, now())?;
        if !channel.chained().is_empty() {
            return Err(Error::Protocol("it chains the keyshare attribute".into()));
        }
        let username = offered_username(&request, self.keyshare_attribute(scheme)?);
        let username = username.ok_or_else(|| {
            Error::Protocol("its session is not about the keyshare attribute alone".into())
        })?;
        Ok((channel, Arc::new(request), username))
    }

    fn keyshare_attribute(&self, scheme: &SchemeId) -> Result<&AttributeId, Error> {
        let id = self.schemes.scheme(scheme).and_then(|known| known.keyshare_attribute.as_ref());
        id.filter(|id| id.scheme() == *scheme)
            .ok_or_else(|| Error::NoKeyshareServer(scheme.clone()))
    }
}

fn offered_username(request: &SessionRequest, attribute: &AttributeId) -> Option<String> {
    let [offer] = request.credentials() else { return None };
    let mut asked = request.disclose.iter().flatten().flatten();
    let is_about_it = offer.credential_type == attribute.credential_type()
        && asked.all(|asked| asked.id == *attribute);
    offer.attributes.get(attribute.name()?).filter(|_| is_about_it).cloned()
}
