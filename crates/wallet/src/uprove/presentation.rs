//! Answering a verifier: first what would be told, without the network, and then the answer.

use std::collections::BTreeMap;

use rescind_uprove::Device;
use rescind_uprove::exchange::{self, Answer, Means, Mechanism, Profile, Request};

use super::info::named;
use super::standing::Standing;
use super::stored::{Credential, Holdings};
use super::{Error, Uprove};

/// What answering a request would tell, for the person to agree to.
#[derive(Debug)]
pub struct Proposal {
    request: Request,
    credential: String,
    issuer: String,
    disclosed: BTreeMap<String, String>,
    needs_first_witness: bool,
}

impl Proposal {
    /// Who asks, and under which mechanism. The verifier's name is its own word.
    pub fn request(&self) -> &Request {
        &self.request
    }

    /// The id of the credential that would be used.
    pub fn credential(&self) -> &str {
        &self.credential
    }

    /// The URL of its issuer.
    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// The attributes that the verifier would see.
    pub fn disclosed(&self) -> &BTreeMap<String, String> {
        &self.disclosed
    }

    /// Whether the authority would see the identifier just before it checks the answer, and so
    /// could link the two. [`Uprove::prepare`] at another time avoids that.
    pub fn needs_first_witness(&self) -> bool {
        self.needs_first_witness
    }
}

impl Uprove {
    /// Checks a request and finds what would answer it: the `credential` with this id, or else the
    /// newest that has tokens and is not known to be revoked. Nothing is sent or spent.
    pub fn propose(&self, request: Request, credential: Option<&str>) -> Result<Proposal, Error> {
        let (held, now) = (self.wallet.contents()?.uprove, self.now());
        let (credential, profile) = held.choose(&request, credential, now)?;
        match request.check(&profile, None, now) {
            // The list is fetched only once she has agreed, and all is checked again with it.
            Ok(()) | Err(exchange::Error::Missing(_)) => {}
            Err(error) => return Err(error.into()),
        }
        if credential.tokens.count(now) == 0 {
            return Err(credential.no_token());
        }
        let accumulator = request.mechanism().list().filter(|list| list.is_accumulator());
        Ok(Proposal {
            credential: credential.id.clone(),
            issuer: credential.issuer.clone(),
            disclosed: disclosed(&request, credential, &profile)?,
            needs_first_witness: accumulator
                .is_some_and(|it| !credential.witnesses.contains_key(&it)),
            request,
        })
    }

    /// Gets from the authority what the mechanism needs, and spends a token on the answer.
    pub async fn present(&self, proposal: Proposal) -> Result<Answer, Error> {
        let (id, mechanism) = (proposal.credential.clone(), proposal.request.mechanism());
        let result = self.answer(proposal).await;
        self.note_standing(&id, mechanism, result).await
    }

    async fn answer(&self, proposal: Proposal) -> Result<Answer, Error> {
        let (id, mechanism) = (proposal.credential.clone(), proposal.request.mechanism());
        let profile = self.credential(&id).await?.profile.open()?;
        let bulletin = self.bulletin_for(&profile, mechanism).await?;
        proposal.request.check(&profile, bulletin.as_ref(), self.now())?;
        let standing = self.standing(&id, &profile, mechanism, bulletin).await?;
        if mechanism == Mechanism::SquareRoot {
            self.prepare_list(&standing).await?;
        }
        let now = self.now();
        // Proving happens under the lock: no other process can pick the same token, and a failure
        // leaves it unspent.
        let spend = move |credential: &mut Credential| {
            credential.answer(&proposal, &profile, &standing, now).map_err(|error| match error {
                Error::Request(cause) if cause.is_revoked() => Error::Revoked(mechanism),
                error => error,
            })
        };
        self.change_credential(&id, spend).await
    }
}

impl Holdings {
    fn choose(
        &self,
        request: &Request,
        id: Option<&str>,
        now: i64,
    ) -> Result<(&Credential, Profile), Error> {
        id.map(|id| self.get(id)).transpose()?;
        let (mechanism, mut suitable) = (request.mechanism(), Vec::new());
        let with_device = mechanism == Mechanism::Device;
        for credential in self.credentials.iter().filter(|it| id.is_none_or(|id| it.id == id)) {
            let profile = credential.profile.open()?;
            if profile.parameters().uid() == request.issuer()
                && credential.device.is_some() == with_device
            {
                suitable.push((credential, profile));
            }
        }
        let best = suitable.into_iter().max_by_key(|(credential, _)| {
            (credential.tokens.count(now) > 0, !credential.revoked_under.contains(&mechanism))
        });
        let kind = if with_device { "device-protected tokens" } else { "tokens without a device" };
        best.ok_or(Error::NoCredential(kind))
    }
}

impl Credential {
    fn answer(
        &mut self,
        proposal: &Proposal,
        profile: &Profile,
        standing: &Standing,
        now: i64,
    ) -> Result<Answer, Error> {
        let request = &proposal.request;
        if disclosed(request, self, profile)? != proposal.disclosed {
            return Err(Error::Changed);
        }
        let (token, mut device) = (self.take_token(now)?, self.device()?);
        let mut means = Means::default();
        means.bulletin = standing.bulletin.as_ref();
        means.witness = standing.witness.as_ref();
        means.device = device.as_mut().map(|device| device as &mut dyn Device);
        if request.mechanism() == Mechanism::Hybrid {
            means.not_revoked = self.not_revoked.take(now)?;
        }
        let answer = request.answer(profile, token, means, now, &mut rand::rng())?;
        self.keep_device(device);
        Ok(answer)
    }
}

fn disclosed(
    request: &Request,
    credential: &Credential,
    profile: &Profile,
) -> Result<BTreeMap<String, String>, Error> {
    let mut attributes = named(profile, &credential.attributes()?);
    attributes.retain(|name, _| request.disclosed().contains(name));
    Ok(attributes)
}
