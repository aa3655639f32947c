//! Malformed, oversized, nested and slow input, on every route and listener of every server.
//!
//! The routes are read from the server's own log, so a new one is covered as soon as it exists.

mod families;
mod inputs;
mod wire;

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use self::families::Target;
use self::inputs::Input;
use self::wire::{Door, Request};

/// 150 MB, less room for the pages of a release build. Those of a debug build are not counted.
const MOST_MEMORY: usize = 120_000_000;
const CONNECTIONS: usize = 40;
/// After this the server closes an idle connection in any case.
const HEAD_TIMEOUT: Duration = Duration::from_secs(30);
const CROWD: usize = 32;

/// The ends of the POST routes that may succeed whatever the body, since they never look at it.
const READ_NO_BODY: [&str; 7] = [
    "/challenge",
    "/pid/nonce",
    "/rotate",
    "/ra/evidence",
    "/wallet/register",
    "/wallet/delete",
    "/wallet/confirm",
];

#[test]
fn irma() {
    withstands(&families::irma());
}

#[test]
fn keyshare() {
    withstands(&families::keyshare());
}

#[test]
fn eudi() {
    withstands(&families::eudi());
}

#[test]
fn uprove() {
    withstands(&families::uprove());
}

#[test]
fn abc() {
    withstands(&families::abc());
}

struct Route<'a> {
    door: &'a Door,
    method: &'static str,
    template: String,
}

struct Trial<'a> {
    target: &'a Target,
    faults: BTreeSet<String>,
    slowest: (Duration, String),
}

fn withstands(target: &Target) {
    let (routes, inputs) = (routes(target), inputs::all(target.max_body));
    let mut trial = Trial { target, faults: BTreeSet::new(), slowest: Default::default() };
    for route in &routes {
        for has_credentials in [false, true] {
            trial.heads(route, has_credentials);
            if route.method == "POST" {
                trial.bodies(route, has_credentials, &inputs);
            }
        }
    }
    assert!(trial.faults.is_empty(), "{:#?}", trial.faults);

    let is_busiest = |route: &&Route<'_>| route.template == target.busiest;
    let busiest = routes.iter().find(is_busiest).expect("the log names the routes");
    inputs.iter().filter(|input| input.is_large()).for_each(|it| crowd(target, busiest, it));
    target.doors.iter().for_each(slow_clients_make_room);

    let peak = target.server.peak_memory();
    println!("{} routes, peak {} MB, slowest {:?}", routes.len(), peak / 1_000_000, trial.slowest);
    assert!(peak < MOST_MEMORY, "the server took {peak} bytes");
}

/// Each method of each template in the log, on each listener that has it.
fn routes(target: &Target) -> Vec<Route<'_>> {
    let log = target.server.log();
    let events = log.lines().filter(|line| line.contains("serving a route"));
    let templates: BTreeSet<_> =
        events.map(|line| line.split('"').find(|text| text.starts_with('/')).unwrap()).collect();
    let mut routes = Vec::new();
    for template in templates {
        let (before, path) = (routes.len(), families::filled(template));
        let status = |door: &Door, method| door.send(&Request::new(method, &path)).status;
        for door in target.doors.iter().filter(|door| status(door, "TRACE") == 405) {
            let methods = ["GET", "POST", "PUT", "PATCH", "DELETE"].into_iter();
            let methods = methods.filter(|method| status(door, method) != 405);
            routes.extend(methods.map(|method| Route { door, method, template: template.into() }));
        }
        assert!(routes.len() > before, "{template} is on no listener that this test knows");
    }
    routes
}

impl Trial<'_> {
    /// Bad paths, queries and headers, and a body past the limit.
    fn heads(&mut self, route: &Route<'_>, has_credentials: bool) {
        let plain = || Request::new(route.method, &families::filled(&route.template));
        let is_refusal = |status| (400..500).contains(&status);
        let mut check = |what: &str, request, is_right: &dyn Fn(u16) -> bool| {
            self.check(route, has_credentials, what, request, is_right);
        };
        let announced = (64 << 20) + 1;
        check("a huge length", Request { length: Some(announced), ..plain() }, &|it| it == 413);
        check("a huge head", plain().with("filler", &"a".repeat(128 << 10)), &|it| it == 431);
        for odd in ["%ff", "%00", "-1", "18446744073709551616", &"a".repeat(5000)] {
            for parameter in route.template.split('/').filter(|it| it.starts_with('{')) {
                let path = families::filled(&route.template.replace(parameter, odd));
                // These routes answer that they know of no such thing.
                check("an odd path", Request::new(route.method, &path), &|status| {
                    let may_not_know = (odd, parameter) == ("-1", "{change}")
                        || (route.method, parameter) == ("DELETE", "{id}");
                    is_refusal(status) || (may_not_know && status == 200)
                });
            }
            if route.method == "GET" {
                let query = inputs::QUERY_NAMES.map(|name| format!("{name}={odd}")).join("&");
                let path = format!("{}?{query}", plain().path);
                check("an odd query", Request::new("GET", &path), &|status| status < 500);
            }
        }
    }

    fn bodies(&mut self, route: &Route<'_>, has_credentials: bool, inputs: &[Input]) {
        let template = route.template.trim_end_matches('/');
        let reads_none = READ_NO_BODY.iter().any(|end| template.ends_with(end));
        let is_alias = template != route.template || template.starts_with("/api/v1/");
        let is_locked = self.target.locked.contains(&template);
        let is_right = |status| match status {
            200..300 => reads_none,
            // Otherwise nothing behind the check of credentials would be tried.
            401 => !has_credentials || is_locked,
            _ => (400..500).contains(&status),
        };
        for input in inputs.iter().filter(|input| !(is_alias && input.is_large())) {
            self.check(route, has_credentials, input.name, route.posting(input), &is_right);
        }
    }

    fn check(
        &mut self,
        route: &Route<'_>,
        has_credentials: bool,
        what: &str,
        mut request: Request<'_>,
        is_right: &dyn Fn(u16) -> bool,
    ) {
        if has_credentials {
            (self.target.authorize)(&mut request);
        }
        let case =
            format!("{} {} ({what}, credentials: {has_credentials})", route.method, route.template);
        let began = Instant::now();
        let status = route.door.send(&request).status;
        self.slowest = self.slowest.clone().max((began.elapsed(), case.clone()));
        if !is_right(status) {
            self.faults.insert(format!("{case}: {status}"));
        }
    }
}

impl Route<'_> {
    fn posting<'a>(&self, input: &'a Input) -> Request<'a> {
        let request = Request::new("POST", &families::filled(&self.template));
        Request { body: &input.body, ..request.with("content-type", input.media_type) }
    }
}

/// All send their body but for its last byte, and then that at the same moment.
fn crowd(target: &Target, route: &Route<'_>, input: &Input) {
    let (mut request, together) = (route.posting(input), Barrier::new(CROWD));
    (target.authorize)(&mut request);
    thread::scope(|scope| {
        for _ in 0..CROWD {
            scope.spawn(|| {
                let status = route.door.send_pausing(&request, || _ = together.wait()).status;
                assert!(matches!(status, 400..500 | 503), "{}: {status}", input.name);
            });
        }
    });
}

/// More connections than the listener takes are idle, or stop in their head or their body.
fn slow_clients_make_room(door: &Door) {
    let beginnings = ["", "GET /hea", "POST /health HTTP/1.1\r\nContent-Length: 9\r\n\r\n{"];
    let begin = |text: &&str| {
        let mut stream = door.connect();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    };
    let began = Instant::now();
    let _slow: Vec<_> = beginnings.iter().cycle().take(CONNECTIONS + 9).map(begin).collect();
    assert_eq!(door.send(&Request::new("GET", "/nothing")).status, 404);
    assert!(began.elapsed() < HEAD_TIMEOUT, "room was made only by a timeout");
}
