//! Presentation tokens as XML.

use super::policy::{INSPECTOR, with_grounds};
use super::{Reader, Result, Xml, record};
use crate::language::element::Element;
use crate::language::{
    AttributeInToken, CredentialInToken, InspectionInToken, PresentationToken,
    PresentationTokenDescription, PseudonymInToken, VerifierDrivenRevocationInToken,
};

record!(PresentationToken {
    description: one "PresentationTokenDescription",
    crypto_evidence: one "CryptoEvidence",
});

impl Xml for PresentationTokenDescription {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        r.declare_aliases()?;
        Ok(Self {
            policy_uid: r.attribute("PolicyUID")?,
            token_uid: r.optional_attribute("TokenUID")?,
            uses_simple_proof: r.flag("UsesSimpleProof")?,
            message: r.optional("Message")?,
            pseudonyms: r.many("Pseudonym")?,
            credentials: r.many("Credential")?,
            predicates: r.many("AttributePredicate")?,
            verifier_driven_revocations: r.many("VerifierDrivenRevocation")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("PolicyUID", &self.policy_uid);
        e.optional_attribute("TokenUID", &self.token_uid);
        e.flag("UsesSimpleProof", &self.uses_simple_proof);
        e.optional("Message", &self.message);
        e.many("Pseudonym", &self.pseudonyms);
        e.many("Credential", &self.credentials);
        e.many("AttributePredicate", &self.predicates);
        e.many("VerifierDrivenRevocation", &self.verifier_driven_revocations);
    }
}

record!(PseudonymInToken {
    scope: attribute "Scope",
    exclusive: flag "Exclusive",
    alias: optional_attribute "Alias",
    same_key_binding_as: key_alias "SameKeyBindingAs",
    pseudonym_value: optional "PseudonymValue",
});

impl Xml for CredentialInToken {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let uid = if r.gap() { Reader::or_default } else { Reader::one };
        Ok(Self {
            alias: r.optional_attribute("Alias")?,
            same_key_binding_as: r.key_alias("SameKeyBindingAs")?,
            specification_uid: uid(r, "CredentialSpecUID")?,
            issuer_parameters_uid: uid(r, "IssuerParametersUID")?,
            revocation_information_uid: r.optional("RevocationInformationUID")?,
            disclosed_attributes: r.many("DisclosedAttribute")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.optional_attribute("Alias", &self.alias);
        e.key_alias("SameKeyBindingAs", &self.same_key_binding_as);
        e.one("CredentialSpecUID", &self.specification_uid);
        e.one("IssuerParametersUID", &self.issuer_parameters_uid);
        e.optional("RevocationInformationUID", &self.revocation_information_uid);
        e.many("DisclosedAttribute", &self.disclosed_attributes);
    }
}

impl Xml for AttributeInToken {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let inspector = r.optional_with(&INSPECTOR, String::read)?;
        let inspection = with_grounds(r, INSPECTOR[0], inspector)?;
        Ok(Self {
            attribute_type: r.attribute("AttributeType")?,
            data_handling_policy: r.optional_attribute("DataHandlingPolicy")?,
            inspection: inspection.map(|(inspector_public_key_uid, grounds)| InspectionInToken {
                inspector_public_key_uid,
                grounds,
            }),
            value: r.optional("AttributeValue")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("AttributeType", &self.attribute_type);
        e.optional_attribute("DataHandlingPolicy", &self.data_handling_policy);
        if let Some(inspection) = &self.inspection {
            e.one(INSPECTOR[0], &inspection.inspector_public_key_uid);
            e.one("InspectionGrounds", &inspection.grounds);
        }
        e.optional("AttributeValue", &self.value);
    }
}

record!(VerifierDrivenRevocationInToken {
    revocation_information_uid: one "RevocationInformationUID",
    attributes: some "Attribute",
});
