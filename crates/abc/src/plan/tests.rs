use super::testing::{Catalog, answer, asked, specification, utopia};
use super::*;
use crate::language::Encoding::*;
use crate::language::*;
use crate::value::{self, Value, predicate, scalar};

fn policy(credentials: impl IntoIterator<Item = CredentialInPolicy>) -> PresentationPolicy {
    credentials.into_iter().fold(PresentationPolicy::new("policy"), PresentationPolicy::credential)
}

fn pair(a: Encoding, b: Encoding) -> Catalog {
    let mut pair = specification("pair", &[("a", a), ("b", b)]);
    for attribute in pair.attributes.iter_mut().filter(|it| it.encoding == StringPrime) {
        attribute.allowed_values = samples(StringPrime).iter().map(ToString::to_string).collect();
    }
    Catalog(vec![pair])
}

fn of(attribute: &str) -> Argument {
    Argument::attribute("pair", attribute)
}

/// Different values in ascending order, with both ends of each range.
fn samples(encoding: Encoding) -> &'static [&'static str] {
    match encoding {
        StringSha256 | StringUtf8 | StringPrime | AnyUriSha256 | AnyUriUtf8 => &["", "a", "b"],
        BooleanUnsigned => &["false", "true"],
        TimeSinceMidnightUnsigned => &["00:00:00", "00:00:01", "23:59:59"],
        IntegerUnsigned => &["0", "1", "9223372036854775807"],
        IntegerSigned => &["-9223372036854775808", "-1", "0", "9223372036854775807"],
        DateUnixSigned => &["0001-01-01", "1969-12-31", "1970-01-01", "9999-12-31"],
        DateUnixUnsigned => &["1970-01-01", "1970-01-02", "9999-12-31"],
        DateSince1870Unsigned => &["1870-01-01", "1870-01-02", "9999-12-31"],
        DateSince2010Unsigned => &["2010-01-01", "2010-01-02", "9999-12-31"],
        DateTimeUnixUnsigned => &["1970-01-01T00:00:00", "1970-01-01T00:00:01"],
        DateTimeUnixSigned => &[
            "0001-01-01T00:00:00",
            "1969-12-31T23:59:59",
            "1970-01-01T00:00:00",
            "9999-12-31T23:59:59",
        ],
    }
}

/// Whether a credential that certifies `signed` could prove the plan.
fn provable(plan: Result<Plan, PolicyError>, signed: [Scalar; 2]) -> bool {
    let Ok(plan) = plan else { return false };
    let mut values = vec![None; plan.classes.len()];
    let fits = plan.credentials[0].attributes.iter().zip(signed).all(|(term, x)| match *term {
        Term::Public(public) => public == x,
        Term::Hidden(class) => *values[class].get_or_insert(x) == x,
    });
    fits && plan.holds(&values.into_iter().flatten().collect::<Vec<_>>())
}

fn expected(operator: Operator, i: usize, j: usize) -> bool {
    match operator {
        Operator::Equal | Operator::EqualOneOf => i == j,
        Operator::NotEqual => i != j,
        Operator::LessThan => i < j,
        Operator::LessThanOrEqual => i <= j,
        Operator::GreaterThan => i > j,
        Operator::GreaterThanOrEqual => i >= j,
    }
}

#[test]
fn every_function_is_provable_exactly_when_it_is_true() {
    for &function in Function::ALL {
        for &encoding in Encoding::ALL.iter().filter(|it| it.data_type() == function.data_type()) {
            let count = samples(encoding).len();
            for (i, j) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))) {
                let texts = [i, j].map(|index| samples(encoding)[index]);
                check_in_every_form(function, encoding, texts, expected(function.operator(), i, j));
            }
        }
    }
}

fn check_in_every_form(function: Function, encoding: Encoding, [a, b]: [&str; 2], truth: bool) {
    let values = [a, b].map(|text| Value::parse(encoding, text).unwrap());
    assert_eq!(predicate::holds(function.operator(), &[&values[0], &values[1]]), truth);
    let forms: [(_, _, &[&str]); 6] = [
        ([of("a"), of("b")], asked("pair"), &[]),
        ([of("a"), Argument::constant(b)], asked("pair"), &[]),
        ([Argument::constant(a), of("b")], asked("pair"), &[]),
        ([of("a"), of("b")], asked("pair").disclose("a"), &[a]),
        ([of("a"), of("b")], asked("pair").disclose("b"), &[b]),
        ([of("a"), of("b")], asked("pair").disclose("a").disclose("b"), &[a, b]),
    ];
    for (form, (arguments, credential, disclosed)) in forms.into_iter().enumerate() {
        let mut arguments = arguments.to_vec();
        if function.operator() == Operator::EqualOneOf {
            arguments.push(arguments[1].clone());
        }
        let description = answer(&policy([credential]).predicate(function, arguments), disclosed);
        let plan = Plan::presentation(&description, &pair(encoding, encoding));
        let signed = [a, b].map(|text| value::encode(encoding, text).unwrap());
        assert_eq!(provable(plan, signed), truth, "{function}({a}, {b}) as {encoding}, {form}");
    }
}

#[test]
fn a_number_that_wraps_around_is_neither_small_nor_negative() {
    let plan = |function, other| {
        let policy = policy([asked("pair")]).predicate(function, [of("a"), other]);
        Plan::presentation(&answer(&policy, &[]), &pair(IntegerUnsigned, IntegerSigned))
    };
    for (n, honest) in [(5, true), (-5, false)] {
        let at_most_10 = plan(Function::IntegerLessThanOrEqual, Argument::constant(10));
        assert_eq!(provable(at_most_10, [scalar(n); 2]), honest);
        assert_eq!(provable(plan(Function::IntegerEqual, of("b")), [scalar(n); 2]), honest);
    }
}

/// The signed -5 and the unsigned q - 5 are one scalar.
#[test]
fn a_list_does_not_mistake_a_wrapped_number_for_a_negative_one() {
    let plan = |catalog: Catalog, arguments: [Argument; 3]| {
        let policy = policy([asked("pair")]).predicate(Function::IntegerEqualOneOf, arguments);
        Plan::presentation(&answer(&policy, &[]), &catalog)
    };
    for [a, b] in [[IntegerUnsigned, IntegerSigned], [IntegerSigned, IntegerUnsigned]] {
        for (n, honest) in [(5, true), (-5, false)] {
            let hidden = [of("a"), of("b"), Argument::constant(7)];
            let hidden = plan(pair(a, b), hidden);
            assert_eq!(provable(hidden, [scalar(n); 2]), honest, "{n} as {a} in {b}");
        }
    }
    // A public subject is compared with each attribute in that attribute's own encoding.
    for [a, b] in [[IntegerUnsigned, IntegerSigned], [IntegerSigned, IntegerUnsigned]] {
        let wrapped = value::decode(a, &scalar(-5)).unwrap().to_string();
        let public = || {
            let arguments = [Argument::constant(&wrapped), of("a"), of("b")];
            plan(pair(a, b), arguments)
        };
        assert!(provable(public(), [scalar(-5), scalar(0)]), "{a}");
        assert!(!provable(public(), [scalar(0), scalar(-5)]), "{a}");
    }
}

#[test]
fn equalities_and_bindings_are_transitive() {
    let name = |alias| Argument::attribute(alias, "name");
    let second = CredentialInPolicy::new("second", "card", "issuer");
    let linked = policy([asked("id").same_key_as("nym"), asked("card").same_key_as("id"), second])
        .pseudonym(PseudonymInPolicy::new("nym", "scope"))
        .predicate(Function::StringEqual, [name("second"), name("card")])
        .predicate(Function::StringEqual, [name("card"), name("id")]);
    let names = |plan: &Plan| {
        [(0, 2), (1, 0), (2, 0)]
            .map(|(credential, slot)| plan.credentials[credential].attributes[slot])
    };
    let plan = Plan::presentation(&answer(&linked, &[]), &utopia()).unwrap();
    assert_eq!(names(&plan), [Term::Hidden(2); 3]);
    let keys: Vec<_> = plan.credentials.iter().map(|it| it.key).collect();
    assert_eq!((plan.pseudonyms[0].key, keys, plan.keys), (0, vec![Some(0), Some(0), Some(1)], 2));
    let handles: Vec<_> = plan.classes.iter().map(|class| class.handle).collect();
    assert_eq!(handles, [false, false, false, true]);

    let fixed = linked.predicate(Function::StringEqual, [name("second"), Argument::constant("A")]);
    let plan = Plan::presentation(&answer(&fixed, &[]), &utopia()).unwrap();
    assert_eq!(names(&plan), [Term::Public(value::encode(StringSha256, "A").unwrap()); 3]);

    let torn = fixed.predicate(Function::StringEqual, [name("id"), Argument::constant("B")]);
    assert_eq!(refusal(&torn, None), PolicyError::False(Function::StringEqual).to_string());
}

fn refusal(policy: &PresentationPolicy, template: Option<&CredentialTemplate>) -> String {
    Plan::new(&answer(policy, &["x"; 2]), template, &utopia()).err().unwrap().to_string()
}

#[test]
fn policies_that_make_no_sense_are_refused_with_the_reason() {
    let id = |name| Argument::attribute("id", name);
    let with =
        |function, arguments: &[_]| policy([asked("id")]).predicate(function, arguments.to_vec());
    let long = Argument::constant("x".repeat(32));
    for (policy, reason) in [
        (policy([asked("passport")]), "unknown specification"),
        (policy([asked("id"), asked("id")]), "alias \"id\" is given twice"),
        (policy([asked("id").same_key_as("nobody")]), "unknown alias"),
        (policy([asked("id").same_key_as("ticket"), asked("ticket")]), "has no key binding"),
        (policy([asked("id"), asked("ticket").same_key_as("id")]), "has no key binding"),
        (policy([asked("id").disclose("height")]), "has no attribute \"height\""),
        (policy([asked("id").disclose("name").disclose("name")]), "given twice"),
        (policy([asked("id").disclose("born")]), "expected a date"),
        (policy([asked("id").inspectable("name", "stranger", "")]), "unknown inspector"),
        (policy([CredentialInPolicy::new("id", "id", "small")]), "more attributes"),
        (policy([CredentialInPolicy::new("id", "id", "no-authority")]), "no revocation authority"),
        (with(Function::StringEqual, &[id("name")]), "takes 2 arguments, not 1"),
        (with(Function::StringEqual, &[id("name"), id("state")]), "encoded differently"),
        (with(Function::StringEqual, &[id("state"), long]), "argument 2 of string-equal: out of"),
        (with(Function::IntegerEqual, &[id("born"), id("born")]), "does not apply"),
        (with(Function::DateLessThan, &[id("born"), id("born")]), "contradicts"),
        (with(Function::DateNotEqual, &[id("born"), id("born")]), "contradicts"),
        (with(Function::StringEqual, &[of("a"), of("b")]), "unknown credential alias"),
    ] {
        let refusal = refusal(&policy, None);
        assert!(refusal.contains(reason), "{refusal}");
    }
}

#[test]
fn a_revocable_credential_needs_information_from_its_own_authority() {
    for information in [None, Some("other/2"), Some("unknown")] {
        let mut description = answer(&policy([asked("id")]), &[]);
        description.credentials[0].revocation_information_uid = information.map(str::to_owned);
        let refusal = Plan::presentation(&description, &utopia()).err();
        assert!(matches!(refusal, Some(PolicyError::RevocationInformation { .. })));
    }
}

#[test]
fn specifications_that_make_no_sense_are_refused() {
    let plain = specification("s", &[("a", IntegerSigned)]);
    let mut allowed = plain.clone();
    allowed.attributes[0].allowed_values.push("many".to_owned());
    for (specification, reason) in [
        (CredentialSpecification { revocable: true, ..plain }, "exactly one revocation handle"),
        (allowed, "expected a whole number"),
        (specification("s", &[("a", StringPrime)]), "must list its allowed values"),
        (specification("s", &[("a", StringUtf8); 2]), "given twice"),
        (specification("s", &[("a", StringUtf8); 51]), "too many attributes"),
    ] {
        let refusal = Schema::new(Arc::new(specification)).err().unwrap().to_string();
        assert!(refusal.contains(reason), "{refusal}");
    }
}

#[test]
fn templates_that_make_no_sense_are_refused() {
    let new = |uid| CredentialTemplate::new(uid, "issuer");
    let id = |name| AttributeReference::new("id", name);
    for (template, reason) in [
        (new("id").self_claim(REVOCATION_HANDLE), "set by the revocation authority"),
        (new("id").jointly_randomize(REVOCATION_HANDLE), "set by the revocation authority"),
        (new("ticket").carry_over("seat", id(REVOCATION_HANDLE)), "never carried over"),
        (new("card").carry_over("name", id("state")), "encoded differently"),
        (new("card").carry_over("name", id("name")).self_claim("name"), "given twice"),
        (new("card").jointly_randomize("name"), "integer:unsigned"),
        (new("card").same_key_as("ticket"), "has no key binding"),
        (new("ticket").same_key_as("id"), "has no key binding"),
    ] {
        let refusal = refusal(&policy([asked("id"), asked("ticket")]), Some(&template));
        assert!(refusal.contains(reason), "{refusal}");
    }
}

#[test]
fn a_self_claimed_value_is_confined_to_its_encoding() {
    let template = CredentialTemplate::new("pair", "issuer").self_claim("a");
    for &encoding in Encoding::ALL {
        let plan = Plan::issuance(&answer(&policy([]), &[]), &template, &pair(encoding, encoding));
        let plan = plan.unwrap();
        let samples = samples(encoding).iter().map(|text| value::encode(encoding, text).unwrap());
        assert!(samples.into_iter().all(|x| plan.holds(&[x])), "{encoding}");
        if let Some(bounds) = value::bounds(encoding) {
            assert!(!plan.holds(&[scalar(bounds.min) - scalar(1)]), "{encoding}");
            assert!(!plan.holds(&[scalar(bounds.max) + scalar(1)]), "{encoding}");
        } else {
            assert_eq!(plan.holds(&[scalar(7)]), encoding != StringPrime);
        }
    }
}

#[test]
fn a_carried_value_must_fit_a_narrower_target() {
    let source = AttributeReference::new("pair", "a");
    let template = CredentialTemplate::new("pair", "issuer").carry_over("b", source);
    for (from, to, fitting, unfit) in [
        (DateUnixSigned, DateSince2010Unsigned, "2010-01-01", "2009-12-31"),
        (IntegerSigned, IntegerUnsigned, "0", "-1"),
        (IntegerUnsigned, IntegerSigned, "9223372036854775807", "9223372036854775808"),
        (StringSha256, StringPrime, "a", "c"),
    ] {
        for credential in [asked("pair"), asked("pair").disclose("a")] {
            for text in [fitting, unfit] {
                let description = answer(&policy([credential.clone()]), &[text]);
                let plan = Plan::issuance(&description, &template, &pair(from, to));
                let signed = [value::encode(from, text).unwrap(), scalar(0)];
                assert_eq!(provable(plan, signed), text == fitting, "{text} as {to}");
            }
        }
    }
}

#[test]
fn work_is_limited() {
    let seat = || Argument::attribute("ticket", "seat");
    let bounds = |count| {
        (0..count).fold(policy([asked("ticket")]), |policy, n| {
            policy.predicate(Function::IntegerGreaterThan, [seat(), Argument::constant(n)])
        })
    };
    assert!(Plan::presentation(&answer(&bounds(32), &[]), &utopia()).is_ok());
    assert!(refusal(&bounds(33), None).contains("bits of range proofs: at most 2048"));
    assert!(refusal(&bounds(65), None).contains("predicates: at most 64"));
    let list = [seat()].into_iter().chain((0..2048).map(Argument::constant));
    let listed = policy([asked("ticket")]).predicate(Function::IntegerEqualOneOf, list);
    assert!(refusal(&listed, None).contains("arguments of predicates"));
    assert!(refusal(&policy(vec![asked("id"); 17]), None).contains("credentials: at most 16"));
}
