//! What a wallet asks for itself. Each caller has passed the gate.

use rescind_eudi::attestation::{MaintainedStatus, Wia};
use rescind_eudi::code::Code;
use rescind_eudi::instance::{
    AttestationAnswer, AttestationRequest, Caller, CodeAnswer, CodeRenewal, PinStatement,
    StatusAnswer, StatusQuery, StatusRequest,
};
use rescind_eudi::push::Subscription;
use rescind_status_list::Reference;
use rescind_store::eudi::backend::{Refusal, WalletState};

use super::revocation::public_state;
use super::{Backend, Error, push, refuse};

const WIA_SECONDS: i64 = 3600;
const NONCE_BYTES: std::ops::RangeInclusive<usize> = 16..=128;

impl Backend {
    /// A key registers once. Were it given a code again, that would be a renewal without the PIN.
    pub(super) async fn register(&self, caller: &Caller) -> Result<CodeAnswer, Error> {
        // The store decides; this only saves the hash.
        match self.store.state(caller.thumbprint()).await? {
            None => {}
            Some(WalletState::Active) => return Err(refuse(Refusal::Registered)),
            Some(_) => return Err(refuse(Refusal::Revoked)),
        }
        let code = Code::generate(&mut rand::rng());
        let stored = self.maker.make(&code).await?;
        self.store.register(caller.thumbprint(), &stored).await?.map_err(refuse)?;
        Ok(self.hand_over(&code))
    }

    /// Without the PIN, a thief who can open the app could shut the owner out.
    pub(super) async fn renew_code(
        &self,
        caller: &Caller,
        request: CodeRenewal,
    ) -> Result<CodeAnswer, Error> {
        if self.state(caller).await? != WalletState::Active {
            return Err(refuse(Refusal::Revoked));
        }
        self.spend_pin_statement(caller, &request.pin_statement).await?;
        let code = Code::generate(&mut rand::rng());
        let stored = self.maker.make(&code).await?;
        let (now, grace) = (self.context.now(), self.config.code_grace);
        self.store.renew_code(caller.thumbprint(), &stored, now, grace).await?.map_err(refuse)?;
        Ok(self.hand_over(&code))
    }

    pub(super) async fn attest(
        &self,
        caller: &Caller,
        request: AttestationRequest,
    ) -> Result<AttestationAnswer, Error> {
        let now = self.context.now();
        let until = now + self.config.status_period;
        let entry = self.store.attest(caller.thumbprint(), until).await?.map_err(refuse)?;
        let idx = entry.index.try_into().map_err(Error::internal)?;
        let reference = Reference { idx, uri: self.lists.uri(entry.list) };
        let wia = Wia {
            issuer: self.url.clone(),
            client_id: self.config.client_id.clone(),
            key: request.key,
            wallet_name: self.config.wallet_name.clone(),
            wallet_version: self.config.wallet_version.clone(),
            wallet_link: self.config.wallet_link.clone(),
            certification: self.config.certification.clone(),
            status: MaintainedStatus { reference, until },
            issued_at: now,
            expires_at: now + WIA_SECONDS,
        };
        let signed = wia.sign_tagged(&self.signer, &self.tag_secret, caller.thumbprint());
        Ok(AttestationAnswer { attestation: signed.map_err(Error::internal)? })
    }

    pub(super) async fn subscribe(&self, caller: &Caller, to: Subscription) -> Result<(), Error> {
        let (lane, payload) = push::prepare(&*self.push, &to)?;
        self.store.subscribe(caller.thumbprint(), &lane, payload).await?.map_err(refuse)
    }

    pub(super) async fn delete(&self, caller: &Caller) -> Result<(), Error> {
        self.store.delete(caller.thumbprint(), self.context.now()).await?.map_err(refuse)?;
        self.pending.wake();
        Ok(())
    }

    pub(super) fn status(
        &self,
        caller: &Caller,
        state: WalletState,
        request: StatusRequest,
    ) -> Result<StatusAnswer, Error> {
        if !NONCE_BYTES.contains(&request.nonce.len()) {
            return Err(Error::invalid("nonce: must be 16 to 128 bytes long"));
        }
        let query = StatusQuery {
            backend: &self.url,
            thumbprint: caller.thumbprint(),
            nonce: &request.nonce,
        };
        let status = query.answer(&self.signer, public_state(state)).map_err(Error::internal)?;
        Ok(StatusAnswer { status })
    }

    pub(super) async fn confirm(&self, caller: &Caller) -> Result<(), Error> {
        self.store.confirm(caller.thumbprint()).await?.map_err(refuse)
    }

    pub(super) async fn state(&self, caller: &Caller) -> Result<WalletState, Error> {
        self.store.state(caller.thumbprint()).await?.ok_or_else(|| refuse(Refusal::Unknown))
    }

    async fn spend_pin_statement(&self, caller: &Caller, statement: &str) -> Result<(), Error> {
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::new(
                403,
                "pin_required",
                format!("a new code needs the PIN; pin_statement: {cause}"),
            )
        };
        let now = self.context.now();
        let statement =
            PinStatement::verify(statement, caller.thumbprint(), &self.pin_anchors, now)
                .map_err(|error| refuse(&error))?;
        let (id, expiry) = (statement.id().as_bytes(), statement.expires_at());
        let is_new = self.context.store.first_use("backend/pin", id, expiry).await?;
        if is_new { Ok(()) } else { Err(refuse(&"it has been used")) }
    }

    fn hand_over(&self, code: &Code) -> CodeAnswer {
        CodeAnswer {
            code: code.text().to_string(),
            website: format!("{}/revoke", self.context.url),
            push_key: self.push_key.clone(),
        }
    }
}
