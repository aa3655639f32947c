//! Revoking one's own tokens, when someone else may have a copy of the wallet.

use rescind_uprove::Device;
use rescind_uprove::exchange;
use rescind_uprove::revocation::token_id::SelfRevocation;

use super::stored::{Credential, Packed};
use super::{Error, Uprove};

impl Uprove {
    /// Has the authority list every unspent token of a credential, and tells how many it listed.
    /// After a failure, call it again to send the rest.
    ///
    /// This stops a copy only at verifiers that look up token identifiers, and only for tokens that
    /// this wallet still has. A copy can also refill, until the issuer makes a new offer.
    pub async fn self_revoke(&self, id: &str) -> Result<usize, Error> {
        let pending = self.change_credential(id, Credential::spend_on_revocations).await?;
        let authority = self.authority(&self.credential(id).await?.profile.open()?);
        let (mut acknowledged, mut result) = (Vec::new(), Ok(()));
        for packed in pending {
            match authority.revoke_own(&packed.open()?).await {
                Ok(_) => acknowledged.push(packed),
                Err(error) => {
                    result = Err(Error::Authority(error));
                    break;
                }
            }
        }
        let count = acknowledged.len();
        let forget = move |credential: &mut Credential| {
            credential.revocations.retain(|packed| !acknowledged.contains(packed));
            Ok(())
        };
        self.change_credential(id, forget).await.and(result).map(|()| count)
    }
}

impl Credential {
    /// The requests take the tokens' place in the file, so that a failure loses none of them.
    fn spend_on_revocations(&mut self) -> Result<Vec<Packed<SelfRevocation>>, Error> {
        let (profile, mut device) = (self.profile.open()?, self.device()?);
        for token in self.tokens.take_all()? {
            let (issuer, authority) = (profile.parameters(), profile.authority());
            let device = device.as_mut().map(|device| device as &mut dyn Device);
            let request = SelfRevocation::new(issuer, authority, token, device, &mut rand::rng());
            self.revocations.push(Packed::new(&request.map_err(exchange::Error::from)?)?);
        }
        Ok(self.revocations.clone())
    }
}
