//! The pages' own words. What a policy reveals is put into words by the engine.

use axum::http::{HeaderMap, header};

macro_rules! texts {
    ($($name:ident: $english:literal, $german:literal, $french:literal, $dutch:literal;)*) => {
        pub(super) struct Texts {
            $(pub(super) $name: &'static str,)*
        }
        static ENGLISH: Texts = Texts { $($name: $english,)* };
        static GERMAN: Texts = Texts { $($name: $german,)* };
        static FRENCH: Texts = Texts { $($name: $french,)* };
        static DUTCH: Texts = Texts { $($name: $dutch,)* };
    };
}

texts! {
    language: "en", "de", "fr", "nl";
    site:
        "The Library of Utopia",
        "Die Bibliothek von Utopia",
        "La Bibliothèque d’Utopie",
        "De Bibliotheek van Utopia";
    footer:
        "A demonstration by Rescind. The proofs are real. Every party runs on this machine, and you play them all.",
        "Eine Vorführung von Rescind. Die Beweise sind echt. Alle Beteiligten laufen auf diesem Rechner, und Sie spielen sie alle.",
        "Une démonstration de Rescind. Les preuves sont réelles. Toutes les parties tournent sur cette machine, et vous les jouez toutes.",
        "Een demonstratie van Rescind. De bewijzen zijn echt. Alle partijen draaien op deze computer, en u speelt ze allemaal.";

    residents: "Residents", "Einwohner", "Habitants", "Inwoners";
    headline:
        "Borrow a book. Keep your name.",
        "Ein Buch leihen. Den Namen behalten.",
        "Empruntez un livre. Gardez votre nom.",
        "Leen een boek. Houd uw naam voor u.";
    lead:
        "This library never learns who reads what, and still gets its books back. Choose a resident, get the cards, and see what each step reveals.",
        "Diese Bibliothek erfährt nie, wer was liest, und bekommt ihre Bücher doch zurück. Wählen Sie eine Person, holen Sie die Ausweise und sehen Sie, was jeder Schritt verrät.",
        "Cette bibliothèque ignore qui lit quoi, et récupère pourtant ses livres. Choisissez une personne, obtenez les cartes et voyez ce que révèle chaque étape.",
        "Deze bibliotheek weet nooit wie wat leest, en krijgt haar boeken toch terug. Kies een inwoner, haal de kaarten en zie wat elke stap onthult.";
    born: "Date of birth", "Geburtsdatum", "Date de naissance", "Geboortedatum";
    name: "Name", "Name", "Nom", "Naam";
    state: "State", "Bundesland", "État", "Deelstaat";
    newcomer: "Add a resident", "Person hinzufügen", "Ajouter une personne", "Inwoner toevoegen";
    bad_resident:
        "A resident needs a name of up to 100 characters, and a date of birth between 1900 and today.",
        "Nötig sind ein Name von höchstens 100 Zeichen und ein Geburtsdatum zwischen 1900 und heute.",
        "Il faut un nom de 100 caractères au plus, et une date de naissance entre 1900 et aujourd’hui.",
        "Nodig zijn een naam van hoogstens 100 tekens en een geboortedatum tussen 1900 en vandaag.";
    full:
        "This demonstration has no room for more. Start it again.",
        "Mehr fasst diese Vorführung nicht. Starten Sie sie neu.",
        "Cette démonstration est pleine. Relancez-la.",
        "Deze demonstratie is vol. Start haar opnieuw.";

    wallet: "Wallet", "Brieftasche", "Portefeuille", "Portefeuille";
    empty_wallet:
        "No cards yet. Start with an identity card.",
        "Noch keine Ausweise. Beginnen Sie mit dem Personalausweis.",
        "Pas encore de carte. Commencez par la carte d’identité.",
        "Nog geen kaarten. Begin met een identiteitskaart.";
    revoked: "Revoked", "Gesperrt", "Révoquée", "Ingetrokken";
    uses_left: "Uses left", "Übrige Nutzungen", "Usages restants", "Nog te tonen";
    get_identity_card:
        "Get an identity card",
        "Personalausweis holen",
        "Obtenir une carte d’identité",
        "Identiteitskaart halen";
    got_identity_card:
        "The registrar has issued an identity card. Any earlier one is revoked.",
        "Das Meldeamt hat einen Personalausweis ausgestellt. Frühere sind gesperrt.",
        "L’état civil a délivré une carte d’identité. Toute carte antérieure est révoquée.",
        "Burgerzaken heeft een identiteitskaart uitgegeven. Eerdere zijn ingetrokken.";
    report_lost:
        "Report it lost",
        "Als verloren melden",
        "La déclarer perdue",
        "Als verloren opgeven";
    reported:
        "The registrar has revoked the identity card.",
        "Das Meldeamt hat den Personalausweis gesperrt.",
        "L’état civil a révoqué la carte d’identité.",
        "Burgerzaken heeft de identiteitskaart ingetrokken.";
    apply: "Join the library of", "Leseausweis für", "Carte de lecteur pour", "Bibliotheekpas voor";
    catalogue: "Catalogue", "Katalog", "Catalogue", "Catalogus";
    paper: "Paper", "Gedruckt", "Papier", "Papier";
    digital: "Digital", "Digital", "Numérique", "Digitaal";

    selector:
        "Choose what to show",
        "Wählen Sie, was Sie zeigen",
        "Choisissez ce que vous montrez",
        "Kies wat u laat zien";
    ways:
        "Nothing leaves your wallet until you agree.",
        "Nichts verlässt Ihre Brieftasche, bevor Sie zustimmen.",
        "Rien ne quitte votre portefeuille sans votre accord.",
        "Niets verlaat uw portefeuille voordat u akkoord gaat.";
    agree: "Agree and send", "Zustimmen und senden", "Accepter et envoyer", "Akkoord en verzenden";
    cancel:
        "Back to the wallet",
        "Zurück zur Brieftasche",
        "Retour au portefeuille",
        "Terug naar de portefeuille";
    impossible:
        "Your wallet cannot answer this",
        "Ihre Brieftasche kann das nicht nachweisen",
        "Votre portefeuille ne peut pas le prouver",
        "Uw portefeuille kan dit niet aantonen";
    joined:
        "You have a library card. The library signed your name without seeing it.",
        "Sie haben einen Leseausweis. Die Bibliothek hat Ihren Namen signiert, ohne ihn zu sehen.",
        "Vous avez une carte de lecteur. La bibliothèque a signé votre nom sans le voir.",
        "U hebt een bibliotheekpas. De bibliotheek heeft uw naam ondertekend zonder hem te zien.";
    has_card:
        "Refused: you already have a card of this state's library.",
        "Abgelehnt: Sie haben in diesem Bundesland schon einen Leseausweis.",
        "Refusé\u{a0}: vous avez déjà une carte de lecteur dans cet État.",
        "Geweigerd: u hebt in deze deelstaat al een bibliotheekpas.";
    lent:
        "The book is yours until",
        "Das Buch gehört Ihnen bis",
        "Le livre est à vous jusqu’au",
        "Het boek is van u tot";
    listed:
        "Refused: your name is barred, or your identity card is revoked.",
        "Abgelehnt: Ihr Name oder Ihr Personalausweis ist gesperrt.",
        "Refusé\u{a0}: votre nom est exclu, ou votre carte d’identité est révoquée.",
        "Geweigerd: uw naam is geblokkeerd of uw identiteitskaart is ingetrokken.";

    desk: "Library desk", "Ausleihtheke", "Bureau de prêt", "Uitleenbalie";
    desk_lead:
        "This is all that the library knows of its loans.",
        "Mehr weiß die Bibliothek über ihre Ausleihen nicht.",
        "Voici tout ce que la bibliothèque sait de ses prêts.",
        "Meer weet de bibliotheek niet over haar uitleningen.";
    today: "Today is", "Heute ist der", "Nous sommes le", "Vandaag is het";
    wait:
        "Let 15 days pass",
        "15 Tage vergehen lassen",
        "Laisser passer 15 jours",
        "15 dagen laten verstrijken";
    no_loans:
        "Nothing is on loan.",
        "Nichts ist ausgeliehen.",
        "Aucun prêt en cours.",
        "Er is niets uitgeleend.";
    due: "Due", "Fällig", "Échéance", "Terug op";
    late: "Late", "Überfällig", "En retard", "Te laat";
    reader: "Reader", "Ausgeliehen an", "Prêté à", "Geleend door";
    someone:
        "Someone with a valid card",
        "Jemand mit gültigem Ausweis",
        "Quelqu’un dont la carte est valide",
        "Iemand met een geldige pas";
    someone_young:
        "Someone under 26",
        "Jemand unter 26",
        "Quelqu’un de moins de 26 ans",
        "Iemand onder de 26";
    take_back: "Take it back", "Zurücknehmen", "Le reprendre", "Innemen";
    arbitrate:
        "Ask the arbitrator",
        "Schlichtungsstelle fragen",
        "Saisir l’arbitre",
        "De arbiter vragen";
    not_late:
        "The arbitrator refuses: this book is not late.",
        "Die Schlichtungsstelle lehnt ab: Dieses Buch ist nicht überfällig.",
        "L’arbitre refuse\u{a0}: ce livre n’est pas en retard.",
        "De arbiter weigert: dit boek is niet te laat.";
    found:
        "The arbitrator has opened the name:",
        "Die Schlichtungsstelle hat den Namen entschlüsselt:",
        "L’arbitre a déchiffré le nom\u{a0}:",
        "De arbiter heeft de naam ontsleuteld:";
    bar:
        "Bar from paper books",
        "Für gedruckte Bücher sperren",
        "Exclure des livres papier",
        "Blokkeren voor papieren boeken";
    barred: "Barred", "Gesperrt", "Exclusion", "Geblokkeerd";
    now_barred:
        "This reader can now borrow digital books only.",
        "Diese Person kann jetzt nur noch digitale Bücher leihen.",
        "Cette personne ne peut plus emprunter que des livres numériques.",
        "Deze lezer kan nu alleen nog digitale boeken lenen.";

    missing:
        "That is not here, or no longer",
        "Das gibt es nicht oder nicht mehr",
        "Cela n’existe pas, ou plus",
        "Dat bestaat niet of niet meer";
    failed:
        "That did not work",
        "Das hat nicht geklappt",
        "Cela n’a pas fonctionné",
        "Dat is niet gelukt";
}

/// The browser's favourite among our languages, or else English.
pub(super) fn choose(headers: &HeaderMap) -> &'static Texts {
    let accepted = headers.get(header::ACCEPT_LANGUAGE).and_then(|value| value.to_str().ok());
    // Of equal weights `max_by` takes the last, which reversed is the first.
    let offers = accepted.unwrap_or_default().rsplit(',').filter_map(weighted);
    offers.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(&ENGLISH, |(texts, _)| texts)
}

fn weighted(range: &str) -> Option<(&'static Texts, f32)> {
    let (tag, weight) = range.split_once(';').unwrap_or((range, "q=1"));
    let weight: f32 = weight.split_once('=')?.1.trim().parse().ok()?;
    let primary = tag.trim().split('-').next()?;
    let texts = [&ENGLISH, &GERMAN, &FRENCH, &DUTCH]
        .into_iter()
        .find(|t| t.language.eq_ignore_ascii_case(primary))?;
    (weight > 0.0).then_some((texts, weight))
}
