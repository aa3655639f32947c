//! Becoming a wallet instance, and the code that ends it.

use std::time::Duration;

use rescind_client::eudi::backend::Registration;
use rescind_eudi::code::Code;
use rescind_eudi::sheet;
use zeroize::Zeroizing;

use super::stored::{Instance, Live, Secret};
use super::{Connection, Error, Eudi, Provider, Stage};

/// A revocation code that its owner has yet to save. The wallet keeps no copy.
pub struct NewCode {
    registration: Registration,
    device_key: Secret,
    number: u64,
}

impl NewCode {
    /// The code.
    pub fn code(&self) -> &Code {
        &self.registration.code
    }

    /// Where it is typed in.
    pub fn website(&self) -> &str {
        &self.registration.website
    }

    /// The website with the code filled in.
    pub fn link(&self) -> Zeroizing<String> {
        sheet::link(self.code(), self.website())
    }
}

impl Eudi {
    /// Registers a new device key at `provider`, with `pin` for its key store. The wallet does
    /// nothing more until [`code_saved`](Self::code_saved) is called.
    ///
    /// After an interruption, call it again with the same PIN. A locked wallet starts afresh.
    pub async fn activate(&self, provider: &Provider, pin: &str) -> Result<NewCode, Error> {
        provider.check()?;
        let fresh = Box::new(Live::new(provider.clone())?);
        // The key is on disk before any server knows it.
        self.change(move |instance| {
            match instance {
                Some(Instance::Live(live)) if live.code_saved.is_some() => {
                    return Err(Error::AlreadyActivated);
                }
                Some(Instance::Live(live)) if live.provider == fresh.provider => {}
                // Nothing can have been issued to an instance whose first code was never saved.
                _ => *instance = Some(Instance::Live(fresh)),
            }
            Ok(())
        })
        .await?;
        let live = self.live().await?;
        self.heeding(self.register(&live, pin).await).await
    }

    /// Replaces the revocation code. The wallet does nothing more until the new one is saved.
    pub async fn renew_code(&self, pin: &str) -> Result<NewCode, Error> {
        let live = self.live().await?;
        if live.stage() == Stage::Activating {
            return Err(Error::NotActivated);
        }
        let renew = async { self.replace_code(&live, &self.connect(&live).await?, pin).await };
        self.heeding(renew.await).await
    }

    /// Records that the owner has seen or saved `code`.
    pub async fn code_saved(&self, code: &NewCode) -> Result<(), Error> {
        let (device_key, number) = (code.device_key.clone(), code.number);
        self.change(move |instance| match instance {
            Some(Instance::Live(live))
                if live.device_key == device_key && live.codes_requested == number =>
            {
                (live.registered, live.code_saved) = (true, Some(number));
                Ok(())
            }
            Some(Instance::Locked(_)) => Err(Error::Locked),
            _ => Err(Error::CodeReplaced),
        })
        .await
    }

    async fn register(&self, live: &Live, pin: &str) -> Result<NewCode, Error> {
        let connection = self.connect(live).await?;
        let device = connection.device();
        connection.keystore.register(device, pin).await.map_err(Error::KeyStore)?;
        let number = self.expect_code(live).await?;
        let code = match connection.backend.register(connection.device()).await {
            Ok(registration) => {
                NewCode { registration, device_key: live.device_key.clone(), number }
            }
            // An earlier attempt got this far, and its code is lost.
            Err(error) if error.code() == Some("already_registered") => {
                self.replace_code(live, &connection, pin).await?
            }
            Err(error) => return Err(Error::Backend(error)),
        };
        let registered = |live: &mut Live| {
            live.registered = true;
            Ok(code)
        };
        self.change_live(live, registered).await
    }

    async fn replace_code(
        &self,
        live: &Live,
        connection: &Connection,
        pin: &str,
    ) -> Result<NewCode, Error> {
        match self.request_code(live, connection, pin).await {
            // The backend takes a PIN statement once. An older key store gives them no `jti`, so
            // those of one second count as the same.
            Err(error) if error.code() == Some("pin_required") => {
                tokio::time::sleep(Duration::from_secs(1)).await;
                self.request_code(live, connection, pin).await
            }
            result => result,
        }
    }

    async fn request_code(
        &self,
        live: &Live,
        connection: &Connection,
        pin: &str,
    ) -> Result<NewCode, Error> {
        let statement = connection.keystore.pin_statement(connection.device(), pin).await;
        let statement = statement.map_err(Error::KeyStore)?;
        let number = self.expect_code(live).await?;
        let registration = connection.backend.renew_code(connection.device(), &statement).await;
        let registration = registration.map_err(Error::Backend)?;
        Ok(NewCode { registration, device_key: live.device_key.clone(), number })
    }

    /// Comes before the request, which ends the old code even if its answer never arrives.
    async fn expect_code(&self, live: &Live) -> Result<u64, Error> {
        self.change_live(live, |live| {
            live.codes_requested += 1;
            Ok(live.codes_requested)
        })
        .await
    }
}
