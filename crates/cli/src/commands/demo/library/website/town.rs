//! What each page shows and each button does. The rules are all in [`utopia`].

use axum::response::{IntoResponse, Redirect};
use jiff::ToSpan;
use jiff::civil::Date;
use rand::rng;
use rescind_abc::language::{PresentationPolicyAlternatives, UiPresentationArguments};
use rescind_abc::{Error, Inspected, Issuance};

use super::pages::{self, Notice};
use super::{Answer, Problem, Visit, selector};
use crate::commands::demo::library::stage::{STATES, Stage};
use crate::commands::demo::library::utopia::{self, Citizen, Form, Loan, now};

/// Titles and authors.
pub(super) const BOOKS: [(&str, &str); 4] = [
    ("Utopia", "Thomas More"),
    ("The Blazing World", "Margaret Cavendish"),
    ("New Atlantis", "Francis Bacon"),
    ("Erewhon", "Samuel Butler"),
];
const MAX_RESIDENTS: usize = 20;
const MAX_LOANS: usize = 200;
const MAX_NAME_CHARS: usize = 100;

pub(super) struct Town {
    stage: Stage,
    residents: Vec<Citizen>,
    /// A loan that has ended leaves a gap, so that the others keep their numbers.
    loans: Vec<Option<Lent>>,
    /// What the selector last showed. Only a form with its number can answer it.
    question: Option<Question>,
    questions_asked: usize,
    /// For the next page.
    notice: Option<Notice>,
}

pub(super) struct Lent {
    pub(super) title: &'static str,
    pub(super) form: Form,
    pub(super) loan: Loan,
    pub(super) name: Option<Inspected>,
    pub(super) is_barred: bool,
}

struct Question {
    resident: usize,
    about: About,
}

enum About {
    Card(Box<Issuance>),
    Loan(Box<LoanRequest>),
}

struct LoanRequest {
    title: &'static str,
    form: Form,
    policy: PresentationPolicyAlternatives,
    ui: UiPresentationArguments,
}

impl Town {
    pub(super) fn new(mut stage: Stage) -> Result<Self, Error> {
        let today = stage.utopia.today;
        let residents = vec![
            stage.settle("Carol Fernsby", today - 19.years(), STATES[0])?,
            stage.settle("David Marlowe", today - 58.years(), STATES[1])?,
        ];
        Ok(Self {
            stage,
            residents,
            loans: Vec::new(),
            question: None,
            questions_asked: 0,
            notice: None,
        })
    }

    pub(super) fn home(&mut self, visit: &Visit) -> Answer {
        pages::home(visit.texts, self.notice.take(), &self.residents)
    }

    pub(super) fn resident(&mut self, visit: &Visit) -> Answer {
        let (number, resident) = self.who(visit)?;
        resident.wallet.update_evidence(now())?;
        pages::resident(visit.texts, self.notice.take(), number, &self.residents[number])
    }

    pub(super) fn desk(&mut self, visit: &Visit) -> Answer {
        pages::desk(visit.texts, self.notice.take(), self.stage.utopia.today, &self.loans)
    }

    pub(super) fn settle(&mut self, visit: &Visit) -> Answer {
        let (name, state) = (visit.text("name")?.trim(), visit.index("state", STATES.len())?);
        let is_name = (1..=MAX_NAME_CHARS).contains(&name.chars().count())
            && !name.contains(char::is_control);
        let born = visit.text("born")?.parse().ok();
        let born =
            born.filter(|born: &Date| born.year() >= 1900 && *born <= self.stage.utopia.today);
        match born.filter(|_| is_name) {
            None => self.go("/", Notice::refusal(visit.texts.bad_resident)),
            Some(_) if self.residents.len() >= MAX_RESIDENTS => {
                self.go("/", Notice::refusal(visit.texts.full))
            }
            Some(born) => {
                self.residents.push(self.stage.settle(name, born, STATES[state])?);
                self.go(&wallet_of(self.residents.len() - 1), None)
            }
        }
    }

    pub(super) fn issue_identity_card(&mut self, visit: &Visit) -> Answer {
        let (number, resident) = self.who(visit)?;
        let earlier = resident.wallet.credentials()?;
        self.stage.utopia.issue_identity_card(resident)?;
        for card in earlier.iter().filter(|card| card.specification_uid == utopia::IDENTITY_CARD) {
            resident.wallet.delete_credential(&card.credential_uid)?;
        }
        self.go(&wallet_of(number), Notice::success(visit.texts.got_identity_card))
    }

    pub(super) fn report_lost(&mut self, visit: &Visit) -> Answer {
        let (number, resident) = self.who(visit)?;
        self.stage.utopia.report_lost(resident)?;
        self.go(&wallet_of(number), Notice::success(visit.texts.reported))
    }

    pub(super) fn apply(&mut self, visit: &Visit) -> Answer {
        let (number, resident) = self.who(visit)?;
        let state = STATES[visit.index("state", STATES.len())?];
        let offer = self.stage.utopia.offer_library_card(state)?;
        let begun = resident.wallet.begin_issuance(&offer, visit.texts.language, now(), &mut rng());
        let about = begun.map(|issuance| About::Card(Box::new(issuance)));
        self.ask(visit, number, &format!("{} {state}", visit.texts.apply), about)
    }

    pub(super) fn borrow(&mut self, visit: &Visit) -> Answer {
        let ((number, resident), texts) = (self.who(visit)?, visit.texts);
        if self.loans.len() >= MAX_LOANS {
            return self.go(&wallet_of(number), Notice::refusal(texts.full));
        }
        let (title, _) = BOOKS[visit.index("book", BOOKS.len())?];
        let form = [Form::Paper, Form::Digital][visit.index("form", 2)?];
        let policy = self.stage.utopia.request(title, form)?;
        let ui = resident.wallet.select(&policy, texts.language, now(), &mut rng());
        let about = ui.map(|ui| About::Loan(Box::new(LoanRequest { title, form, policy, ui })));
        self.ask(visit, number, &format!("{title} · {}", pages::form_name(texts, &form)), about)
    }

    /// The identity selector: every way to answer, or what is missing.
    fn ask(
        &mut self,
        visit: &Visit,
        resident: usize,
        topic: &str,
        about: Result<About, Error>,
    ) -> Answer {
        let about = match about {
            Err(Error::Unsatisfiable(missing)) => {
                return pages::impossible(visit.texts, resident, topic, &missing);
            }
            about => about?,
        };
        self.questions_asked += 1;
        let (texts, number) = (visit.texts, self.questions_asked);
        let page = match &about {
            About::Card(issuance) => {
                let ways = selector::for_card(issuance.arguments(), texts.language);
                pages::selector(texts, resident, topic, number, &ways)
            }
            About::Loan(request) => {
                let ways = selector::for_loan(&request.ui, texts.language);
                pages::selector(texts, resident, topic, number, &ways)
            }
        };
        self.question = Some(Question { resident, about });
        page
    }

    pub(super) fn answer(&mut self, visit: &Visit) -> Answer {
        let is_latest = visit.text("question")? == self.questions_asked.to_string();
        let Question { resident, about } =
            self.question.take_if(|_| is_latest).ok_or(Problem::Missing)?;
        let (utopia, texts) = (&self.stage.utopia, visit.texts);
        let outcome = match about {
            About::Card(issuance) => {
                let ways = selector::for_card(issuance.arguments(), texts.language);
                let way = &ways[visit.index("way", ways.len())?];
                utopia.issue_library_card(*issuance, &way.choice).map(|_| texts.joined.to_owned())
            }
            About::Loan(request) => {
                let LoanRequest { title, form, policy, ui } = *request;
                let ways = selector::for_loan(&ui, texts.language);
                let way = &ways[visit.index("way", ways.len())?];
                let token =
                    self.residents[resident].wallet.present(&ui, &way.choice, now(), &mut rng());
                token.and_then(|token| utopia.lend(&policy, token)).map(|loan| {
                    let news = format!("{} {}.", texts.lent, loan.due);
                    self.loans.push(Some(Lent { title, form, loan, name: None, is_barred: false }));
                    news
                })
            }
        };
        let notice = match outcome {
            Ok(news) => Notice::success(news),
            Err(Error::PseudonymUsed { .. }) => Notice::refusal(texts.has_card),
            Err(Error::Revoked(_)) => Notice::refusal(texts.listed),
            Err(other) => return Err(other.into()),
        };
        self.go(&wallet_of(resident), notice)
    }

    pub(super) fn wait(&mut self, _: &Visit) -> Answer {
        // Far short of the calendar's end, which a due date must not pass.
        let today = &mut self.stage.utopia.today;
        *today = (*today + 15.days()).min(Date::constant(3000, 1, 1));
        self.go("/desk", None)
    }

    pub(super) fn take_back(&mut self, visit: &Visit) -> Answer {
        let number = visit.index("loan", self.loans.len())?;
        self.loans[number] = None;
        self.go("/desk", None)
    }

    pub(super) fn arbitrate(&mut self, visit: &Visit) -> Answer {
        let lent = which(&mut self.loans, visit)?;
        lent.name = self.stage.utopia.arbitrate(&lent.loan)?;
        let notice = match &lent.name {
            Some(name) => {
                Notice::success(format!("{} {}", visit.texts.found, name.value().unwrap_or("?")))
            }
            None => Notice::refusal(visit.texts.not_late),
        };
        self.go("/desk", notice)
    }

    pub(super) fn bar(&mut self, visit: &Visit) -> Answer {
        let lent = which(&mut self.loans, visit)?;
        self.stage.utopia.bar(lent.name.as_ref().ok_or(Problem::Missing)?)?;
        lent.is_barred = true;
        self.go("/desk", Notice::success(visit.texts.now_barred))
    }

    fn who(&self, visit: &Visit) -> Result<(usize, &Citizen), Problem> {
        visit
            .index("resident", self.residents.len())
            .map(|number| (number, &self.residents[number]))
    }

    fn go(&mut self, path: &str, notice: impl Into<Option<Notice>>) -> Answer {
        self.notice = notice.into();
        Ok(Redirect::to(path).into_response())
    }
}

fn which<'a>(loans: &'a mut [Option<Lent>], visit: &Visit) -> Result<&'a mut Lent, Problem> {
    loans[visit.index("loan", loans.len())?].as_mut().ok_or(Problem::Missing)
}

fn wallet_of(resident: usize) -> String {
    format!("/resident?resident={resident}")
}
