//! Presentation policies as XML.

use super::{Reader, Result, Xml, record};
use crate::language::element::Element;
use crate::language::{
    Argument, AttributeInPolicy, AttributePredicate, AttributeReference, CredentialInPolicy,
    InspectionInPolicy, IssuerAlternative, Message, PresentationPolicy,
    PresentationPolicyAlternatives, PseudonymInPolicy, VerifierDrivenRevocationInPolicy,
};

/// An inspector's UID, in the schema and in the paper.
pub(super) const INSPECTOR: [&str; 2] = ["InspectorPublicKeyUID", "InspectorParametersUID"];

record!(PresentationPolicyAlternatives {
    policies: some "PresentationPolicy",
    verifier_parameters: optional "VerifierParameters",
});

impl Xml for PresentationPolicy {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        r.declare_aliases()?;
        Ok(Self {
            policy_uid: r.attribute("PolicyUID")?,
            allow_simple_proof: r.flag("AllowSimpleProof")?,
            message: r.optional("Message")?,
            pseudonyms: r.many("Pseudonym")?,
            credentials: r.many("Credential")?,
            predicates: r.many("AttributePredicate")?,
            verifier_driven_revocations: r.many("VerifierDrivenRevocation")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("PolicyUID", &self.policy_uid);
        e.flag("AllowSimpleProof", &self.allow_simple_proof);
        e.optional("Message", &self.message);
        e.many("Pseudonym", &self.pseudonyms);
        e.many("Credential", &self.credentials);
        e.many("AttributePredicate", &self.predicates);
        e.many("VerifierDrivenRevocation", &self.verifier_driven_revocations);
    }
}

impl Xml for Message {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        r.gap();
        Ok(Self {
            nonce: r.optional("Nonce")?,
            friendly_policy_names: r.many("FriendlyPolicyName")?,
            friendly_policy_descriptions: r.many("FriendlyPolicyDescription")?,
            verifier_identity: r.optional("VerifierIdentity")?,
            application_data: r.optional("ApplicationData")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.optional("Nonce", &self.nonce);
        e.many("FriendlyPolicyName", &self.friendly_policy_names);
        e.many("FriendlyPolicyDescription", &self.friendly_policy_descriptions);
        e.optional("VerifierIdentity", &self.verifier_identity);
        e.optional("ApplicationData", &self.application_data);
    }
}

record!(PseudonymInPolicy {
    scope: attribute "Scope",
    exclusive: flag "Exclusive",
    established: flag "Established",
    alias: optional_attribute "Alias",
    same_key_binding_as: key_alias "SameKeyBindingAs",
    pseudonym_value: optional "PseudonymValue",
});

impl Xml for CredentialInPolicy {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            alias: r.optional_attribute("Alias")?,
            same_key_binding_as: r.key_alias("SameKeyBindingAs")?,
            specification_alternatives: r
                .one_with("CredentialSpecAlternatives", |r| r.some("CredentialSpecUID"))?,
            issuer_alternatives: r
                .one_with("IssuerAlternatives", |r| r.some("IssuerParametersUID"))?,
            disclosed_attributes: r.many("DisclosedAttribute")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.optional_attribute("Alias", &self.alias);
        e.key_alias("SameKeyBindingAs", &self.same_key_binding_as);
        e.one_with("CredentialSpecAlternatives", |e| {
            e.some("CredentialSpecUID", &self.specification_alternatives)
        });
        e.one_with("IssuerAlternatives", |e| {
            e.some("IssuerParametersUID", &self.issuer_alternatives)
        });
        e.many("DisclosedAttribute", &self.disclosed_attributes);
    }
}

impl Xml for IssuerAlternative {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            issuer_parameters_uid: r.text(),
            revocation_information_uid: r.optional_attribute("RevocationInformationUID")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.optional_attribute("RevocationInformationUID", &self.revocation_information_uid);
        self.issuer_parameters_uid.write(e);
    }
}

/// The inspectors with their grounds. Half of the pair must not turn into a plain disclosure.
pub(super) fn with_grounds<T>(
    r: &mut Reader<'_>,
    name: &str,
    inspectors: Option<T>,
) -> Result<Option<(T, String)>> {
    match (inspectors, r.optional("InspectionGrounds")?) {
        (None, None) => Ok(None),
        (inspectors, grounds) => {
            Ok(Some((r.require(name, inspectors)?, r.require("InspectionGrounds", grounds)?)))
        }
    }
}

impl Xml for AttributeInPolicy {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let inspectors =
            r.optional_with(&["InspectorAlternatives"], |r| r.some_with(&INSPECTOR, String::read))?;
        let inspection = with_grounds(r, "InspectorAlternatives", inspectors)?;
        Ok(Self {
            attribute_type: r.attribute("AttributeType")?,
            data_handling_policy: r.optional_attribute("DataHandlingPolicy")?,
            inspection: inspection.map(|(inspector_alternatives, grounds)| InspectionInPolicy {
                inspector_alternatives,
                grounds,
            }),
        })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("AttributeType", &self.attribute_type);
        e.optional_attribute("DataHandlingPolicy", &self.data_handling_policy);
        if let Some(inspection) = &self.inspection {
            e.one_with("InspectorAlternatives", |e| {
                e.some(INSPECTOR[0], &inspection.inspector_alternatives)
            });
            e.one("InspectionGrounds", &inspection.grounds);
        }
    }
}

impl Xml for AttributePredicate {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            function: r.attribute("Function")?,
            arguments: r.some_with(&["Attribute", "ConstantValue"], argument)?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("Function", &self.function);
        for argument in &self.arguments {
            match argument {
                Argument::Constant(value) => e.one("ConstantValue", value),
                Argument::Attribute { credential_alias, attribute_type, data_handling_policy } => {
                    e.one_with("Attribute", |e| {
                        e.credential_alias("CredentialAlias", credential_alias);
                        e.attribute("AttributeType", attribute_type);
                        e.optional_attribute("DataHandlingPolicy", data_handling_policy);
                    });
                }
            }
        }
    }
}

fn argument(r: &mut Reader<'_>) -> Result<Argument> {
    if r.name() == "ConstantValue" {
        return Ok(Argument::Constant(r.text()));
    }
    Ok(Argument::Attribute {
        credential_alias: r.credential_alias("CredentialAlias")?,
        attribute_type: r.attribute("AttributeType")?,
        data_handling_policy: r.optional_attribute("DataHandlingPolicy")?,
    })
}

record!(VerifierDrivenRevocationInPolicy {
    revocation_parameters_uid: one "RevocationParametersUID",
    attributes: some "Attribute",
});

record!(AttributeReference {
    credential_alias: credential_alias "CredentialAlias",
    attribute_type: attribute "AttributeType",
});
