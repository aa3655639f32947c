//! A policy in plain words, for the person who is asked to satisfy it.

pub(crate) mod phrases;

use std::collections::BTreeSet;
use std::sync::Arc;

use phrases::{Language, Phrase};

use crate::language::{
    Argument, AttributeDescription, AttributePredicate, AttributeReference, CredentialInToken,
    CredentialSpecification, CredentialTemplate, DataType, Encoding, FriendlyDescription, Operator,
    PresentationPolicy, VerifierDrivenRevocationInPolicy,
};
use crate::plan::{Keys, Lookup, Partition, equates};
use crate::value::Value;

/// A name is repeated for each argument that refers to it, so a long one is cut.
const MAX_NAME_CHARS: usize = 300;

pub(crate) struct Narrator<'a> {
    policy: &'a PresentationPolicy,
    keys: &'a Keys,
    lookup: &'a dyn Lookup,
    /// The person's language. Friendly names may exist in it though the sentences do not.
    tag: &'a str,
    credentials: Vec<Named>,
}

/// How one of the policy's credentials is spoken of.
struct Named {
    name: String,
    /// The name as it stands beside an attribute.
    short: String,
    issuers: String,
    /// Those of its specifications that are known.
    specifications: Vec<Arc<CredentialSpecification>>,
    revocable: bool,
}

/// An attribute whose value the verifier learns.
pub(crate) struct Revealed<'a> {
    pub(crate) credential: usize,
    pub(crate) attribute_type: &'a str,
    /// It is not disclosed, but equals a constant or a disclosed attribute.
    pub(crate) by_equality: bool,
}

impl<'a> Narrator<'a> {
    /// Speaks of the `chosen` credentials or, without a choice, of all that the policy accepts.
    /// The policy must have passed `check_policy`.
    pub(crate) fn new(
        policy: &'a PresentationPolicy,
        chosen: Option<&[CredentialInToken]>,
        keys: &'a Keys,
        lookup: &'a dyn Lookup,
        tag: &'a str,
    ) -> Narrator<'a> {
        let mut narrator = Narrator { policy, keys, lookup, tag, credentials: Vec::new() };
        for (index, asked) in policy.credentials.iter().enumerate() {
            let issuers = asked.issuer_alternatives.iter().map(|it| &it.issuer_parameters_uid);
            let named = match chosen.map(|chosen| &chosen[index]) {
                Some(it) => narrator.named(&[&it.specification_uid], [&it.issuer_parameters_uid]),
                None => narrator.named(&Vec::from_iter(&asked.specification_alternatives), issuers),
            };
            narrator.credentials.push(named);
        }
        let names: Vec<_> = narrator.credentials.iter().map(|it| it.short.clone()).collect();
        for (number, named) in (1..).zip(&mut narrator.credentials) {
            if names.iter().filter(|name| **name == named.short).count() > 1 {
                named.name += &format!(" ({number})");
                named.short += &format!(" ({number})");
            }
        }
        narrator
    }

    fn named<'b>(&self, uids: &[&String], issuers: impl IntoIterator<Item = &'b String>) -> Named {
        let known: Vec<_> = uids.iter().map(|uid| self.lookup.specification(uid)).collect();
        let names = uids.iter().zip(&known).map(|(uid, specification)| {
            self.friendly(specification.as_ref().map(|it| &it.friendly_names), uid)
        });
        let issuers = issuers.into_iter().map(|uid| {
            self.friendly(self.lookup.issuer(uid).as_ref().map(|it| &it.friendly_descriptions), uid)
        });
        let name = self.join(phrases::OR, names);
        Named {
            short: shortened(&name),
            name,
            issuers: self.join(phrases::OR, issuers),
            revocable: known.iter().all(|it| it.as_ref().is_some_and(|it| it.revocable)),
            specifications: known.into_iter().flatten().collect(),
        }
    }

    pub(crate) fn say(&self, phrase: &Phrase, arguments: &[&str]) -> String {
        Language::of(self.tag).say(phrase, arguments)
    }

    /// Words from a document are quoted, on one line, to set them apart from ours.
    pub(crate) fn quoted(&self, text: &str) -> String {
        self.say(phrases::QUOTED, &[&text.split_whitespace().collect::<Vec<_>>().join(" ")])
    }

    fn friendly(&self, names: Option<&Vec<FriendlyDescription>>, uid: &str) -> String {
        let name = names.and_then(|names| FriendlyDescription::choose(names, self.tag));
        self.quoted(&shortened(name.filter(|name| !name.trim().is_empty()).unwrap_or(uid)))
    }

    fn join(&self, conjunction: &Phrase, items: impl Iterator<Item = String>) -> String {
        match items.collect::<Vec<_>>().as_slice() {
            [] => String::new(),
            [only] => only.clone(),
            [rest @ .., last] => self.say(conjunction, &[&rest.join(", "), last]),
        }
    }

    /// A sentence whose arguments are a credential's name and its issuers.
    pub(crate) fn about(&self, phrase: &Phrase, credential: usize) -> String {
        let Named { name, issuers, .. } = &self.credentials[credential];
        self.say(phrase, &[name, issuers])
    }

    fn position(&self, alias: &str) -> Option<usize> {
        self.policy.credentials.iter().position(|it| it.alias.as_deref() == Some(alias))
    }

    fn attribute_name(&self, credential: &Named, attribute_type: &str) -> String {
        let known = credential.specifications.iter().find_map(|it| it.attribute(attribute_type));
        self.friendly(known.map(|it| &it.friendly_names), attribute_type)
    }

    fn attribute(&self, credential: usize, attribute_type: &str) -> String {
        let named = &self.credentials[credential];
        self.say(phrases::ATTRIBUTE, &[&self.attribute_name(named, attribute_type), &named.short])
    }

    fn reference(&self, alias: &str, attribute_type: &str) -> String {
        let named = self.position(alias).map(|index| self.attribute(index, attribute_type));
        named.unwrap_or_else(|| self.quoted(attribute_type))
    }

    fn combination(&self, attributes: &[AttributeReference]) -> String {
        let named =
            |it: &AttributeReference| self.reference(&it.credential_alias, &it.attribute_type);
        self.join(phrases::AND, attributes.iter().map(named))
    }

    pub(crate) fn value(&self, value: &Value) -> String {
        if let Value::Text(text) = value { self.quoted(text) } else { value.to_string() }
    }

    /// The clause that a predicate holds.
    pub(crate) fn predicate(&self, predicate: &AttributePredicate) -> String {
        let data_type = predicate.function.data_type();
        let mut operands = predicate.arguments.iter().map(|argument| match argument {
            Argument::Attribute { credential_alias, attribute_type, .. } => {
                self.reference(credential_alias, attribute_type)
            }
            Argument::Constant(text) => Value::of_type(data_type, text)
                .map_or_else(|_| self.quoted(text), |value| self.value(&value)),
        });
        let phrase = match (predicate.function.operator(), data_type == DataType::Integer) {
            (Operator::Equal | Operator::EqualOneOf, _) => phrases::EQUAL,
            (Operator::NotEqual, _) => phrases::NOT_EQUAL,
            (Operator::GreaterThan, true) => phrases::GREATER,
            (Operator::GreaterThan, false) => phrases::AFTER,
            (Operator::GreaterThanOrEqual, true) => phrases::AT_LEAST,
            (Operator::GreaterThanOrEqual, false) => phrases::NOT_BEFORE,
            (Operator::LessThan, true) => phrases::LESS,
            (Operator::LessThan, false) => phrases::BEFORE,
            (Operator::LessThanOrEqual, true) => phrases::AT_MOST,
            (Operator::LessThanOrEqual, false) => phrases::NOT_AFTER,
        };
        let subject = operands.next().unwrap_or_default();
        self.say(phrase, &[&subject, &self.join(phrases::OR, operands)])
    }

    /// The pseudonyms and credentials that have this key.
    fn holders(&self, key: usize) -> Vec<String> {
        let pseudonyms = (self.policy.pseudonyms.iter().zip(&self.keys.pseudonyms))
            .filter(|(_, own)| **own == key)
            .map(|(it, _)| self.say(phrases::PSEUDONYM, &[&self.quoted(&it.scope)]));
        let credentials = (self.credentials.iter().zip(&self.keys.credentials))
            .filter(|(_, own)| **own == key)
            .map(|(it, _)| it.name.clone());
        pseudonyms.chain(credentials).collect()
    }

    /// The clause that all holders of `key` have the same one.
    pub(crate) fn same_key(&self, key: usize) -> String {
        self.say(phrases::SAME_KEY, &[&self.join(phrases::AND, self.holders(key).into_iter())])
    }

    /// The clause that a combination is not on a list.
    pub(crate) fn not_listed(&self, list: &VerifierDrivenRevocationInPolicy) -> String {
        let keeper = self.quoted(&list.revocation_parameters_uid);
        self.say(phrases::NOT_LISTED, &[&self.combination(&list.attributes), &keeper])
    }

    /// All that a token says besides the values that it reveals.
    pub(crate) fn facts(&self) -> Vec<String> {
        let proves = |clause: String| self.say(phrases::PROVES, &[&clause]);
        let mut facts = Vec::new();
        for (index, credential) in self.credentials.iter().enumerate() {
            facts.push(self.about(phrases::HOLDS, index));
            if credential.revocable {
                facts.push(proves(self.about(phrases::NOT_REVOKED, index)));
            }
        }
        for pseudonym in &self.policy.pseudonyms {
            let phrase = match pseudonym {
                it if it.exclusive => phrases::EXCLUSIVE,
                it if it.established || it.pseudonym_value.is_some() => phrases::ESTABLISHED,
                _ => phrases::ORDINARY,
            };
            facts.push(self.say(phrase, &[&self.quoted(&pseudonym.scope)]));
        }
        let keys: BTreeSet<_> = self.keys.pseudonyms.iter().chain(&self.keys.credentials).collect();
        let shared = keys.into_iter().filter(|&&key| self.holders(key).len() > 1);
        facts.extend(shared.map(|&key| proves(self.same_key(key))));
        facts.extend(self.policy.predicates.iter().map(|it| proves(self.predicate(it))));
        let lists = self.policy.verifier_driven_revocations.iter();
        facts.extend(lists.map(|it| proves(self.not_listed(it))));
        facts.extend(self.inspections());
        if let Some(message) = &self.policy.message {
            let signed = [
                (phrases::ADDRESSED, &message.verifier_identity),
                (phrases::SIGNS, &message.application_data),
            ];
            for (phrase, content) in signed {
                let text = content.as_ref().map(ToString::to_string);
                let text = text.filter(|text| !text.trim().is_empty());
                facts.extend(text.map(|text| self.say(phrase, &[&self.quoted(&text)])));
            }
        }
        facts
    }

    fn inspections(&self) -> Vec<String> {
        let mut facts = Vec::new();
        for (index, credential) in self.policy.credentials.iter().enumerate() {
            for attribute in &credential.disclosed_attributes {
                let Some(inspection) = &attribute.inspection else { continue };
                let inspectors = inspection.inspector_alternatives.iter().map(|uid| {
                    let key = self.lookup.inspector(uid);
                    self.friendly(key.as_ref().map(|it| &it.friendly_descriptions), uid)
                });
                let what = self.attribute(index, &attribute.attribute_type);
                let (who, why) = (self.join(phrases::OR, inspectors), &inspection.grounds);
                facts.push(self.say(phrases::INSPECTABLE, &[&what, &who, &self.quoted(why)]));
            }
        }
        facts
    }

    /// How a new credential comes about.
    pub(crate) fn issuance(&self, template: &CredentialTemplate) -> Vec<String> {
        let new = self.named(&[&template.specification_uid], [&template.issuer_parameters_uid]);
        let mut facts = vec![self.say(phrases::RECEIVES, &[&new.name, &new.issuers])];
        if let Some(key) = self.keys.new {
            let holders = self.join(phrases::AND, self.holders(key).into_iter());
            facts.push(self.say(phrases::KEY_CARRIED, &[&holders]));
        }
        let revealed = self.revealed();
        for carried in &template.carried_over {
            let AttributeReference { credential_alias, attribute_type } = &carried.source;
            let source = (self.position(credential_alias), attribute_type.as_str());
            let seen = revealed.iter().any(|it| (Some(it.credential), it.attribute_type) == source);
            let phrase = if seen { phrases::CARRIED_SEEN } else { phrases::CARRIED_UNSEEN };
            let from = self.reference(credential_alias, attribute_type);
            let to = self.attribute_name(&new, &carried.target_attribute_type);
            facts.push(self.say(phrase, &[&from, &to]));
        }
        let claimed = template.self_claimed.iter().map(|it| (phrases::SELF_CLAIMED, it));
        let random = template.jointly_random.iter().map(|it| (phrases::JOINTLY_RANDOM, it));
        for (phrase, attribute_type) in claimed.chain(random) {
            facts.push(self.say(phrase, &[&self.attribute_name(&new, attribute_type)]));
        }
        facts
    }

    /// Ways in which the policy may tell more than it seems to.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let lists = self.policy.verifier_driven_revocations.iter();
        let tailored =
            lists.map(|it| self.say(phrases::TAILORED_LIST, &[&self.combination(&it.attributes)]));
        let handles = self.revealed().into_iter().filter(|it| is_handle(it.attribute_type));
        tailored
            .chain(handles.map(|it| self.about(phrases::UNIQUE_HANDLE, it.credential)))
            .collect()
    }

    /// The attributes whose values the verifier learns. It goes by names, so it needs no
    /// specification; they are the ones that a plan makes public.
    pub(crate) fn revealed(&self) -> Vec<Revealed<'a>> {
        let mut disclosed = Vec::new();
        for (index, credential) in self.policy.credentials.iter().enumerate() {
            let open = credential.disclosed_attributes.iter().filter(|it| it.inspection.is_none());
            disclosed.extend(open.map(|it| Some((index, it.attribute_type.as_str()))));
        }
        // Node 0 stands for all that is public: constants and disclosed attributes.
        let mut nodes = vec![None];
        let mut equal = Partition::new(1 + 2 * self.policy.predicates.len());
        for predicate in self.policy.predicates.iter().filter(|it| equates(it)) {
            let [a, b] = [0, 1].map(|side| {
                let node = self
                    .node(&predicate.arguments[side])
                    .filter(|it| !disclosed.contains(&Some(*it)));
                nodes.iter().position(|known| *known == node).unwrap_or_else(|| {
                    nodes.push(node);
                    nodes.len() - 1
                })
            });
            equal.merge(a, b);
        }
        let implied = nodes.into_iter().enumerate().filter(|(node, _)| equal.find(*node) == 0);
        (disclosed.into_iter().map(|it| (it, false)).chain(implied.map(|(_, it)| (it, true))))
            .filter_map(|(node, by_equality)| {
                let (credential, attribute_type) = node?;
                Some(Revealed { credential, attribute_type, by_equality })
            })
            .collect()
    }

    fn node(&self, argument: &'a Argument) -> Option<(usize, &'a str)> {
        let Argument::Attribute { credential_alias, attribute_type, .. } = argument else {
            return None;
        };
        Some((self.position(credential_alias)?, attribute_type))
    }

    /// The sentence that an attribute is revealed, with its value if there is one yet.
    pub(crate) fn reveals(&self, revealed: &Revealed<'_>, value: Option<&Value>) -> String {
        let phrase = if revealed.by_equality { phrases::REVEALS_EQUAL } else { phrases::REVEALS };
        let what = self.attribute(revealed.credential, revealed.attribute_type);
        let sentence = self.say(phrase, &[&what]);
        match value {
            Some(value) => self.say(phrases::WITH_VALUE, &[&sentence, &self.value(value)]),
            None => sentence + ".",
        }
    }
}

fn shortened(name: &str) -> String {
    let cut = name.char_indices().nth(MAX_NAME_CHARS);
    cut.map_or_else(|| name.to_owned(), |(end, _)| format!("{}…", &name[..end]))
}

fn is_handle(attribute_type: &str) -> bool {
    AttributeDescription::new(attribute_type, Encoding::IntegerUnsigned).is_revocation_handle()
}
