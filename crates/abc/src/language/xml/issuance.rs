//! Issuance policies, tokens and messages as XML.

use super::aliases::SELF_CLAIMED;
use super::escape::value_of;
use super::{Reader, Result, Xml, record};
use crate::language::element::Element;
use crate::language::{
    AttributeReference, CarriedOverAttribute, CredentialTemplate, IssuanceMessage, IssuancePolicy,
    IssuanceToken, IssuanceTokenDescription,
};

impl Xml for IssuancePolicy {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        r.declare_aliases_of("PresentationPolicy")?;
        Ok(Self {
            presentation_policy: r.one("PresentationPolicy")?,
            credential_template: r.one("CredentialTemplate")?,
            verifier_parameters: r.optional("VerifierParameters")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.one("PresentationPolicy", &self.presentation_policy);
        e.one("CredentialTemplate", &self.credential_template);
        e.optional("VerifierParameters", &self.verifier_parameters);
    }
}

impl Xml for CredentialTemplate {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let mut template = Self {
            specification_uid: r.one("CredentialSpecUID")?,
            issuer_parameters_uid: r.one("IssuerParametersUID")?,
            same_key_binding_as: r.key_alias("SameKeyBindingAs")?,
            ..Self::default()
        };
        r.optional_with(&["UnknownAttributes"], |r| {
            let names = ["CarriedOverAttribute", "JointlyRandomAttribute"];
            r.many_with(&names, |r| add_unknown_attribute(r, &mut template))
        })?;
        Ok(template)
    }

    fn write(&self, e: &mut Element) {
        e.key_alias("SameKeyBindingAs", &self.same_key_binding_as);
        e.one("CredentialSpecUID", &self.specification_uid);
        e.one("IssuerParametersUID", &self.issuer_parameters_uid);
        e.one_with("UnknownAttributes", |e| {
            for carried in &self.carried_over {
                write_carried(e, &carried.target_attribute_type, &carried.source);
            }
            for target in &self.self_claimed {
                write_carried(e, target, &AttributeReference::new(SELF_CLAIMED, target));
            }
            for target in &self.jointly_random {
                e.one_with("JointlyRandomAttribute", |e| {
                    e.attribute("TargetAttributeType", target)
                });
            }
        });
    }
}

fn add_unknown_attribute(r: &mut Reader<'_>, template: &mut CredentialTemplate) -> Result<()> {
    // The paper marks a jointly random attribute with a flag, where the schema has an element.
    if r.name() == "JointlyRandomAttribute" || r.flag("JointlyRandom")? {
        template.jointly_random.push(r.attribute("TargetAttributeType")?);
        return Ok(());
    }
    let source = r.one_with("SourceCredentialInfo", |r| {
        let is_self_claimed =
            r.node.attribute("Alias").is_some_and(|a| value_of(a) == SELF_CLAIMED);
        let credential_alias =
            if is_self_claimed { r.attribute("Alias")? } else { r.credential_alias("Alias")? };
        Ok(AttributeReference { credential_alias, attribute_type: r.attribute("AttributeType")? })
    })?;
    let target = r.optional_attribute("TargetAttributeType")?;
    let target_attribute_type = target.unwrap_or_else(|| source.attribute_type.clone());
    if source.credential_alias == SELF_CLAIMED {
        template.self_claimed.push(target_attribute_type);
    } else {
        template.carried_over.push(CarriedOverAttribute { target_attribute_type, source });
    }
    Ok(())
}

fn write_carried(e: &mut Element, target: &str, source: &AttributeReference) {
    e.one_with("CarriedOverAttribute", |e| {
        e.set("TargetAttributeType", target);
        e.one_with("SourceCredentialInfo", |e| {
            e.credential_alias("Alias", &source.credential_alias);
            e.attribute("AttributeType", &source.attribute_type);
        });
    });
}

record!(IssuanceToken {
    description: one "IssuanceTokenDescription",
    crypto_evidence: one "CryptoEvidence",
});

impl Xml for IssuanceTokenDescription {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        r.declare_aliases_of("PresentationTokenDescription")?;
        let presentation = r.one("PresentationTokenDescription")?;
        let credential_template = r.one_with("CredentialTemplate", |r| {
            if r.is_left_out() {
                let same_key_binding_as = r.key_alias("SameKeyBindingAs")?;
                return Ok(CredentialTemplate {
                    same_key_binding_as,
                    ..CredentialTemplate::default()
                });
            }
            CredentialTemplate::read(r)
        })?;
        Ok(Self { presentation, credential_template })
    }

    fn write(&self, e: &mut Element) {
        e.one("PresentationTokenDescription", &self.presentation);
        e.one("CredentialTemplate", &self.credential_template);
    }
}

record!(IssuanceMessage {
    context: attribute "Context",
    policy: optional "IssuancePolicy",
    token: optional "IssuanceToken",
    credential_description: optional "CredentialDescription",
    attributes: many "Attribute",
    revocation_information: many "RevocationInformation",
    non_revocation_evidence: optional "NonRevocationEvidence",
    crypto_params: or_default "CryptoParams",
});
