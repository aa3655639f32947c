//! Running a test once more, with its servers' sessions in Redis.

use std::cell::RefCell;
use std::panic::{catch_unwind, resume_unwind};

use rescind_server::config::Settings;

thread_local! {
    /// The address, and the user whose key prefix keeps this test apart from the others.
    static REDIS: RefCell<Option<(String, String)>> = const { RefCell::new(None) };
}

/// Declares a twin of each of these tests, whose servers share one Redis.
macro_rules! also_on_redis {
    ($($test:ident),* $(,)?) => {
        mod on_redis {$(
            #[test]
            #[ignore = "needs a server named by RESCIND_TEST_REDIS"]
            fn $test() {
                $crate::support::on_redis(super::$test);
            }
        )*}
    };
}
pub(crate) use also_on_redis;

/// The user has the least rights that docs/several-nodes.md asks for.
pub(crate) fn on_redis(test: fn()) {
    let url = std::env::var("RESCIND_TEST_REDIS").expect("RESCIND_TEST_REDIS is not set");
    let client = redis::Client::open(url).unwrap();
    let mut admin = client.get_connection().unwrap();
    let user = format!("test{}", rand::random::<u64>());
    let rules = format!("on >{user} ~{user}:* +@read +@write +@scripting +@connection -@dangerous");
    let rules: Vec<_> = rules.split(' ').collect();
    redis::cmd("ACL").arg("SETUSER").arg(&user).arg(rules).exec(&mut admin).unwrap();

    REDIS.set(Some((client.get_connection_info().addr().to_string(), user.clone())));
    let outcome = catch_unwind(test);
    REDIS.set(None);

    redis::cmd("ACL").arg("DELUSER").arg(&user).exec(&mut admin).unwrap();
    let keys: Vec<String> = redis::cmd("KEYS").arg(format!("{user}:*")).query(&mut admin).unwrap();
    redis::cmd("DEL").arg(&user).arg(keys).exec(&mut admin).unwrap();
    outcome.unwrap_or_else(|panic| resume_unwind(panic));
}

pub(crate) fn choose(settings: &mut Settings) {
    let Some((address, user)) = REDIS.with_borrow(Clone::clone) else { return };
    for (key, value) in [
        ("store_type", "redis"),
        ("redis_addr", &address),
        ("redis_username", &user),
        ("redis_pw", &user),
        ("redis_acl_use_key_prefixes", "true"),
        ("redis_no_tls", "true"),
    ] {
        settings.set(key, value).unwrap();
    }
}
