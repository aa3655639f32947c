//! Showing a PID. Each is shown once, since its signature would link two showings.

use rescind_eudi::sd_jwt::{Binding, SdJwt};
use rescind_tokens::jwt::Algorithm;
use serde::Serialize;
use serde_json::{Map, Value};

use super::stored::{Instance, Live, Pid};
use super::{Error, Eudi};
use crate::wallet::now;

/// What an SD-JWT VC says about itself rather than about the person.
const ENVELOPE: [&str; 8] = ["iss", "iat", "nbf", "exp", "vct", "cnf", "status", "_sd_alg"];

/// A PID that has not been presented and has not expired.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct HeldPid {
    /// The SD-JWT VC with all its disclosures. It proves nothing without a key binding.
    pub sd_jwt: String,
    /// What it says of the person.
    pub attributes: Map<String, Value>,
    /// In Unix seconds.
    pub expires_at: i64,
}

impl Eudi {
    /// The PIDs that are left, in the order in which they will be presented.
    pub fn pids(&self) -> Result<Vec<HeldPid>, Error> {
        let Some(Instance::Live(live)) = self.wallet.contents()?.eudi else {
            return Ok(Vec::new());
        };
        let describe = |pid: &Pid| {
            let claims = SdJwt::parse(&pid.sd_jwt.0).and_then(|sd_jwt| sd_jwt.claims());
            let mut attributes = claims.map_err(Error::Presentation)?;
            attributes.retain(|name, _| !ENVELOPE.contains(&name.as_str()));
            Ok(HeldPid { sd_jwt: pid.sd_jwt.0.clone(), attributes, expires_at: pid.expires_at })
        };
        usable(&live).map(describe).collect()
    }

    /// Spends one PID on a presentation for `audience` and its `nonce`. It discloses only `claims`,
    /// such as `given_name` or `address.locality`. A failure spends none.
    pub async fn present(
        &self,
        claims: &[&str],
        audience: &str,
        nonce: &str,
        pin: &str,
    ) -> Result<String, Error> {
        let binding = Binding { audience, nonce };
        loop {
            if let Some(made) = self.heeding(self.spend(claims, &binding, pin).await).await? {
                return Ok(made);
            }
        }
    }

    /// `None` if another process has spent the same PID in the meantime.
    async fn spend(
        &self,
        claims: &[&str],
        binding: &Binding<'_>,
        pin: &str,
    ) -> Result<Option<String>, Error> {
        let live = self.active().await?;
        let none = if live.grant.is_some() { Error::NoPidLeft } else { Error::NoPid };
        let pid = usable(&live).next().ok_or(none)?;
        let shown = SdJwt::parse(&pid.sd_jwt.0).and_then(|whole| whole.select(claims));
        let shown = shown.map_err(Error::Presentation)?;
        let unsigned = shown.unsigned_binding(Algorithm::Es256, binding, now());
        let unsigned = unsigned.map_err(Error::Presentation)?;

        let connection = self.connect(&live).await?;
        let signing =
            connection.keystore.sign(connection.device(), pin, &pid.key, unsigned.message());
        let signature = match signing.await {
            Ok(signature) => Some(signature),
            // Its key is gone, so this PID would stand in the way of the others for ever.
            Err(error) if error.code() == Some("unknown_key") => None,
            Err(error) => return Err(Error::KeyStore(error)),
        };
        // It leaves the vault before the presentation leaves the wallet.
        let key = pid.key.clone();
        let take = move |live: &mut Live| {
            let pids = live.grant.as_mut().map(|grant| &mut grant.pids);
            Ok(pids.and_then(|pids| pids.extract_if(.., |pid| pid.key == key).next()))
        };
        let (Some(spent), Some(signature)) = (self.change_live(&live, take).await?, signature)
        else {
            return Ok(None);
        };
        connection.discard(&[spent], pin).await;
        Ok(Some(format!("{shown}{}", unsigned.finish(&signature))))
    }
}

fn usable(live: &Live) -> impl Iterator<Item = &Pid> {
    let now = now();
    live.grant.iter().flat_map(|grant| &grant.pids).filter(move |pid| pid.expires_at > now)
}
