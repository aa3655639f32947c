//! The one statement that prover and verifier build from a claim.

use rescind_uprove::proofs::{ProofError, TokenSide};

use super::evidence::Attached;
use super::{Claim, TokenError, Variables, Witness, issuer_key, predicates, pseudonym};
use crate::credential::uprove::Certified;
use crate::credential::{IssuerPublicKey, Signature};
use crate::idemix;
use crate::inspection::{self, Label};
use crate::modular::Statement;
use crate::plan::{Exclusion, Inspection, PlannedCredential, Term};
use crate::revocation::{self, OnlineCheck, Operand};

#[derive(Clone, Copy)]
pub(super) enum Side<'a> {
    Prover(&'a Witness),
    Verifier(&'a Attached),
}

pub(super) struct Built<T> {
    pub(super) attached: Attached,
    pub(super) online_checks: Vec<OnlineCheck>,
    pub(super) more: T,
}

pub(super) fn build<T>(
    statement: &mut Statement,
    claim: &Claim,
    side: Side,
    more: impl FnOnce(&mut Statement, &Variables) -> Result<T, TokenError>,
) -> Result<Built<T>, TokenError> {
    let plan = &claim.plan;
    let witness = match side {
        Side::Prover(witness) => Some(witness),
        Side::Verifier(_) => None,
    };
    statement.bind(&claim.canonical);
    let variables = Variables::declare(statement, claim, witness)?;
    let mut builder = Builder { statement, claim, side, variables, attached: Attached::default() };

    let mut online_checks = Vec::new();
    for (index, credential) in plan.credentials.iter().enumerate() {
        builder.credential(index, credential)?;
        let evidence = witness.and_then(|witness| witness.credentials[index].1.as_ref());
        online_checks.extend(builder.not_revoked(credential, evidence)?);
    }
    for (index, planned) in plan.pseudonyms.iter().enumerate() {
        let key = builder.variables.key(planned.key).scalar();
        let opening = witness.and_then(|witness| witness.openings[index].as_ref());
        let stated = &claim.description.pseudonyms[index];
        pseudonym::state(builder.statement.curve(), stated, key, opening)?;
    }
    predicates::state(builder.statement.curve(), &builder.variables, &plan.checks)?;
    plan.inspections.iter().try_for_each(|inspection| builder.inspectable(inspection))?;
    plan.exclusions.iter().try_for_each(|exclusion| builder.not_listed(exclusion))?;

    let Builder { statement, variables, attached, .. } = builder;
    if let Side::Verifier(received) = side
        && (received.tokens.len() != attached.tokens.len()
            || received.ciphertexts.len() != attached.ciphertexts.len())
    {
        return Err(ProofError::Spare.into());
    }
    Ok(Built { attached, online_checks, more: more(statement, &variables)? })
}

struct Builder<'a, 's> {
    statement: &'a mut Statement<'s>,
    claim: &'a Claim<'a>,
    side: Side<'a>,
    variables: Variables,
    /// What the prover has attached so far, or the verifier has used.
    attached: Attached,
}

impl Builder<'_, '_> {
    fn credential(&mut self, index: usize, planned: &PlannedCredential) -> Result<(), TokenError> {
        let PlannedCredential { schema, issuer, key: user_key, attributes, .. } = planned;
        let key = issuer_key(self.claim.parameters, &issuer.parameters_uid, schema)?;
        self.statement.bind(key.digest());
        self.statement.bind(&schema.ds.to_bytes());
        let other_technology = TokenError::Untrue("a credential is of another issuer");
        match &*key {
            IssuerPublicKey::Idemix(key) => {
                let held = match self.side {
                    Side::Verifier(_) => None,
                    Side::Prover(witness) => match &witness.credentials[index].0.signature {
                        Signature::Idemix(credential) => Some(credential),
                        Signature::UProve(_) => return Err(other_technology),
                    },
                };
                let slots = self.variables.idemix_slots(*user_key, schema.ds, attributes)?;
                idemix::show(self.statement, key, held, &slots)?;
            }
            IssuerPublicKey::UProve(parameters) => {
                let certified = Certified {
                    parameters,
                    ds: &schema.ds,
                    attributes: self.variables.uprove_slots(attributes),
                    key: user_key.map(|class| self.variables.key(class).scalar()),
                };
                let received;
                let token = match self.side {
                    Side::Verifier(attached) => {
                        let compact = attached.tokens.get(self.attached.tokens.len());
                        received = certified.read_token(compact.ok_or(ProofError::Missing)?)?;
                        TokenSide::Received(&received)
                    }
                    Side::Prover(witness) => match &witness.credentials[index].0.signature {
                        Signature::UProve(token) => TokenSide::Held(token),
                        Signature::Idemix(_) => return Err(other_technology),
                    },
                };
                self.attached.tokens.push(certified.show(self.statement.curve(), token)?);
            }
        }
        Ok(())
    }

    fn not_revoked(
        &mut self,
        credential: &PlannedCredential,
        evidence: Option<&revocation::Evidence>,
    ) -> Result<Option<OnlineCheck>, TokenError> {
        let Some(planned) = &credential.revocation else { return Ok(None) };
        let information = self.claim.information(&planned.information)?;
        let handle = match credential.attributes[planned.slot] {
            Term::Hidden(class) => Operand::Hidden(self.variables.class(class).integer()?),
            Term::Public(value) => Operand::Known(value),
        };
        Ok(revocation::not_revoked(self.statement, &information, handle, evidence)?)
    }

    fn inspectable(&mut self, planned: &Inspection) -> Result<(), TokenError> {
        let Inspection { credential, slot, alias, attribute_type, grounds, .. } = planned;
        let inspector = &planned.inspector.public_key_uid;
        let key = self.claim.parameters.inspector_key(inspector);
        let key = key.ok_or_else(|| TokenError::unknown("inspector", inspector))?;
        let label = Label::new(&self.claim.canonical, alias, attribute_type, inspector, grounds);
        let encoding = self.claim.plan.credentials[*credential].schema.slots[*slot].encoding;
        let side = match self.side {
            Side::Prover(witness) => {
                let text = witness.credentials[*credential].0.values.0.get(*slot);
                inspection::Side::Prover { text: text.map(String::as_str) }
            }
            Side::Verifier(attached) => {
                let ciphertext = attached.ciphertexts.get(self.attached.ciphertexts.len());
                inspection::Side::Verifier(ciphertext.ok_or(ProofError::Missing)?)
            }
        };
        let ciphertext = match planned.term {
            Term::Hidden(class) => {
                let x = self.variables.class(class).integer()?;
                inspection::encrypt(self.statement, &key, &label, encoding, x, side)?
            }
            Term::Public(x) => {
                inspection::encrypt_constant(self.statement, &key, &label, encoding, &x, side)?
            }
        };
        self.attached.ciphertexts.push(ciphertext);
        Ok(())
    }

    fn not_listed(&mut self, exclusion: &Exclusion) -> Result<(), TokenError> {
        let information = self.claim.information(&exclusion.information)?;
        let attributes = self.claim.excluded(exclusion, |term| match term {
            Term::Hidden(class) => Operand::Hidden(self.variables.class(class).scalar()),
            Term::Public(value) => Operand::Known(value),
        });
        Ok(revocation::not_listed(self.statement, &information, &attributes)?)
    }
}
