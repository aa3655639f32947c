//! What people call the things in Utopia's documents, in each language that the engine speaks.

use rescind_abc::language::FriendlyDescription;

use super::utopia::{
    ARBITRATOR, BORN, IDENTITY_CARD, LIBRARY, LIBRARY_CARD, NAME, REGISTRAR, STATE,
};

const LANGUAGES: [&str; 4] = ["en", "de", "fr", "nl"];
const NAMES: [(&str, [&str; 4]); 11] = [
    (IDENTITY_CARD, ["Identity card", "Personalausweis", "Carte d’identité", "Identiteitskaart"]),
    (LIBRARY_CARD, ["Library card", "Leseausweis", "Carte de lecteur", "Bibliotheekpas"]),
    (NAME, ["Name", "Name", "Nom", "Naam"]),
    (BORN, ["Date of birth", "Geburtsdatum", "Date de naissance", "Geboortedatum"]),
    (STATE, ["State", "Bundesland", "État", "Deelstaat"]),
    (REGISTRAR, ["Registrar", "Meldeamt", "État civil", "Burgerzaken"]),
    (LIBRARY, ["Library", "Bibliothek", "Bibliothèque", "Bibliotheek"]),
    (ARBITRATOR, ["Arbitrator", "Schlichtungsstelle", "Arbitre", "Arbiter"]),
    ("resident", ["Resident", "Wohnsitz", "Domicile", "Inwoner"]),
    (
        "young",
        [
            "Under 26: four weeks",
            "Unter 26: vier Wochen",
            "Moins de 26 ans : quatre semaines",
            "Onder de 26: vier weken",
        ],
    ),
    (
        "regular",
        [
            "Any reader: two weeks",
            "Alle: zwei Wochen",
            "Tout lecteur : deux semaines",
            "Elke lezer: twee weken",
        ],
    ),
];

pub(super) fn of(uid: &str) -> Vec<FriendlyDescription> {
    let names = NAMES.iter().filter(|(known, _)| *known == uid).flat_map(|(_, names)| names);
    LANGUAGES.iter().zip(names).map(|(lang, name)| FriendlyDescription::new(*lang, *name)).collect()
}

/// `named!(Type::new(uid, …))` is `Type::new(uid, …).named("en", …).named("de", …)` and so on.
macro_rules! named {
    ($kind:ident::new($uid:expr $(, $more:expr)*)) => {
        names::of($uid).iter().fold($kind::new($uid $(, $more)*), |it, name| it.named(&name.lang, &name.text))
    };
}
pub(super) use named;
