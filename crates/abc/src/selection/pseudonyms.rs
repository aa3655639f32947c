//! The pseudonyms that go with a choice of credentials.

use super::{Obstacle, PseudonymChoice, Request};

const MAX_LISTS: usize = 64;

/// Some of the policy's pseudonyms, each by its position.
type Partial = Vec<(usize, PseudonymChoice)>;

/// The lists that satisfy the policy, given the keys that the credentials decide.
///
/// Pseudonyms that must share a key are chosen together, and such groups are independent of each
/// other. So nothing is tried that must be undone, and cutting a product short loses no last way.
pub(super) fn lists<'a>(
    request: &Request<'a>,
    secret_of: &dyn Fn(usize) -> Option<&'a String>,
) -> Result<Vec<Vec<PseudonymChoice>>, Obstacle> {
    let keys = &request.keys.pseudonyms;
    let mut lists = vec![Partial::new()];
    for (first, &key) in keys.iter().enumerate() {
        if keys[..first].contains(&key) {
            continue;
        }
        let group: Vec<_> = (first..keys.len()).filter(|&i| keys[i] == key).collect();
        let secrets = secret_of(key).map_or(request.holdings.secrets, std::slice::from_ref);
        let ways = secrets.iter().flat_map(|secret| under_key(request, &group, secret));
        let ways: Vec<_> = ways.take(MAX_LISTS).collect();
        if ways.is_empty() {
            let lacking =
                |&&i: &&usize| secrets.iter().all(|it| choices(request, i, it).is_empty());
            let lacking = group.iter().find(lacking);
            return Err(lacking.map_or(Obstacle::Key(key), |&i| Obstacle::Pseudonym(i)));
        }
        lists = product(&lists, &ways);
    }
    let in_order = |mut list: Partial| {
        list.sort_by_key(|(position, _)| *position);
        list.into_iter().map(|(_, choice)| choice).collect()
    };
    Ok(lists.into_iter().map(in_order).collect())
}

fn under_key(request: &Request<'_>, group: &[usize], secret: &str) -> Vec<Partial> {
    group.iter().fold(vec![Partial::new()], |so_far, &position| {
        let choices = choices(request, position, secret).into_iter();
        product(&so_far, &choices.map(|choice| vec![(position, choice)]).collect::<Vec<_>>())
    })
}

fn product(left: &[Partial], right: &[Partial]) -> Vec<Partial> {
    let pairs = left.iter().flat_map(|a| right.iter().map(move |b| [&a[..], &b[..]].concat()));
    pairs.take(MAX_LISTS).collect()
}

/// A new pseudonym comes first, since it links to nothing.
fn choices(request: &Request<'_>, position: usize, secret: &str) -> Vec<PseudonymChoice> {
    let asked = &request.policy.pseudonyms[position];
    let held = request.holdings.pseudonyms.iter().enumerate().filter(|(_, held)| {
        (held.scope == asked.scope && held.exclusive == asked.exclusive && held.secret == secret)
            && asked.pseudonym_value.as_ref().is_none_or(|value| *value == held.value)
    });
    let mut choices: Vec<_> = held.map(|(index, _)| PseudonymChoice::Held(index)).collect();
    let known_already = asked.established || asked.pseudonym_value.is_some();
    if !known_already && (choices.is_empty() || !asked.exclusive) {
        choices.insert(0, PseudonymChoice::New { secret: secret.to_owned() });
    }
    choices
}
