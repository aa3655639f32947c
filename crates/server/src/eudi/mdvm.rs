//! The MDVM: it gives sound devices their tokens, and has the backend revoke the others' wallets.

mod delivery;
mod operator;
mod platform;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use axum::routing::post;
use bytes::Bytes;
use rescind_eudi::instance::{self, Caller};
use rescind_eudi::mdvm::{self, DeviceToken, Evidence};
use rescind_store::eudi::mdvm::{MdvmStore, Standing};
use rescind_tokens::x509::Signer;

use self::delivery::Delivery;
pub use self::platform::{
    Assessment, AttestationError, DevelopmentAttestation, DeviceClaim, PlatformAttestation,
};
use super::signed::Gate;
use super::{AdminToken, Challenges, Context, Error, Parts, Wake, json, read};
use crate::StartError;
use crate::config::Settings;

const CHALLENGE_SECONDS: i64 = 300;
/// How soon delivery is tried again, or taken over from a node that has gone.
const RETRY: Duration = Duration::from_secs(1);
const MAX_FINDING_CHARS: usize = 200;

struct Mdvm {
    context: Context,
    store: MdvmStore,
    url: String,
    gate: Gate,
    challenges: Challenges,
    platform: Arc<dyn PlatformAttestation>,
    signer: Arc<Signer>,
    token_lifetime: i64,
    admin: AdminToken,
    deliver: Wake,
}

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), StartError> {
    let url = format!("{}/mdvm", context.url);
    let challenges = context.challenges("mdvm/challenge", CHALLENGE_SECONDS).await?;
    let anchors = context.anchors(settings, "mdvm_anchors_file")?;
    let mdvm = Arc::new(Mdvm {
        context: context.clone(),
        store: MdvmStore::open(context.store.clone()).await?,
        gate: Gate::new(context, url.clone(), challenges.clone(), anchors),
        url,
        challenges,
        platform: platform::configured(context, settings)?,
        signer: context.signer(settings, "mdvm")?,
        token_lifetime: settings.number("mdvm_token_lifetime", 60..=86_400)?.into(),
        admin: AdminToken::read(settings, "mdvm_admin_token")?,
        deliver: Wake::default(),
    });

    let delivery = Arc::new(Delivery::new(context, settings, mdvm.store.clone())?);
    parts.every("delivering device revocations", RETRY, &mdvm.deliver, move || {
        let delivery = delivery.clone();
        async move { delivery.step().await }
    });
    let routes = Router::new()
        .route("/mdvm/challenge", post(async |State(mdvm): State<Arc<Mdvm>>| mdvm.gate.challenge()))
        .route("/mdvm/token", post(token))
        .merge(operator::routes());
    parts.routes(routes.with_state(mdvm));
    Ok(())
}

async fn token(
    State(mdvm): State<Arc<Mdvm>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    let caller = mdvm.gate.admit_without_token("token", &headers, &body).await?;
    let Assessment { class, compromise } = mdvm.assess(&caller, &read(&body)?).await?;
    let reason = compromise.map(|finding| {
        let finding = finding.chars().filter(|c| !c.is_control()).take(MAX_FINDING_CHARS);
        format!("compromised: {}", String::from_iter(finding))
    });

    let now = mdvm.context.now();
    let standing = mdvm.store.attested(caller.thumbprint(), &class, reason.as_deref(), now).await?;
    if standing == Standing::NewlyRevoked {
        tracing::warn!(class, "a device is revoked for what its attestation shows");
        mdvm.deliver.wake();
    }
    if standing != Standing::Good {
        return Err(Error::new(403, "device_revoked", "this device is no longer trusted"));
    }
    let token =
        instance::device_token(&mdvm.signer, &mdvm.url, caller.key(), now, mdvm.token_lifetime);
    json(&DeviceToken {
        token: token.map_err(Error::internal)?,
        expires_at: now + mdvm.token_lifetime,
    })
}

impl Mdvm {
    async fn assess(&self, caller: &Caller, evidence: &Evidence) -> Result<Assessment, Error> {
        if let Some(challenge) = &evidence.challenge
            && !self.challenges.spend(challenge).await?
        {
            return Err(Error::new(403, "invalid_attestation", "its challenge is old or used"));
        }
        match self.platform.assess(DeviceClaim { key: caller.key(), evidence }).await {
            Ok(assessment) if mdvm::is_class_name(&assessment.class) => Ok(assessment),
            Ok(_) => Err(Error::new(
                403,
                "invalid_attestation",
                "a device class is 1 to 100 letters, digits and ._:/-",
            )),
            Err(AttestationError::Invalid(why)) => Err(Error::new(403, "invalid_attestation", why)),
            Err(AttestationError::Unavailable(cause)) => {
                tracing::warn!(cause, "platform attestation is unavailable");
                Err(Error::new(503, "temporarily_unavailable", "the device cannot be checked now"))
            }
        }
    }
}
