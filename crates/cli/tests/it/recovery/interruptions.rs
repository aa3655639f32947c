//! Restores that are cut short or race with something. Each leaves one working phone.

use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use super::world::{Spare, World, credentials};
use crate::interop::node::{Process, Program};
use crate::interop::phone::Phone;
use crate::interop::stage::{PATIENCE, Stage, eventually};
use crate::support::run;

const FINISH: &str = "/recovery/finish";

/// Strikes when the server has handled a request, and the wallet does not have the reply.
#[derive(Clone, Copy, PartialEq)]
enum Mishap {
    ReplyLost,
    WalletKilled,
    ServerKilled,
}

#[test]
fn any_reply_may_be_lost() {
    at_each_step(Mishap::ReplyLost);
}

#[test]
fn the_wallet_may_be_killed_at_any_step() {
    at_each_step(Mishap::WalletKilled);
}

#[test]
fn the_server_may_be_killed_at_any_step() {
    at_each_step(Mishap::ServerKilled);
}

fn at_each_step(mishap: Mishap) {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (_, spare) = world.owner();
    world.relay.take();
    let mut previous = world.restored(&spare);
    let steps: Vec<_> = world.relay.take().into_iter().map(|exchange| exchange.path).collect();
    assert!(steps.len() >= 5 && steps.iter().any(|step| step == FINISH), "{steps:?}");

    for step in steps {
        let phone = world.new_phone();
        suffer(&world, spare.restore_on(&phone), mishap, &step);
        // The first try saved all or nothing, and a second does not overwrite it.
        let was_saved = !credentials(&phone).is_empty();
        let again = run(&mut spare.restore_on(&phone));
        assert_eq!(again.status == 0, !was_saved, "{step}: {again:#?}");
        assert_eq!([&previous, &phone].map(|phone| world.works(phone)), [false, true], "{step}");
        previous = phone;
    }
}

/// Runs a wallet's command, which meets with `mishap` whenever it asks for `step`, and gives
/// what it printed.
fn suffer(world: &World, mut command: Command, mishap: Mishap, step: &str) -> String {
    let (wallet, has_struck) = (Arc::new(Mutex::new(None)), Arc::new(AtomicBool::new(false)));
    let victim = match mishap {
        Mishap::ReplyLost => Arc::default(),
        Mishap::WalletKilled => wallet.clone(),
        Mishap::ServerKilled => world.keyshare.clone(),
    };
    let (path, strikes) = (step.to_owned(), has_struck.clone());
    world.relay.meddle(move |exchange| {
        if exchange.path == path && exchange.reply.is_some() {
            strikes.store(true, Ordering::SeqCst);
            drop(victim.lock().unwrap().take());
            exchange.is_lost = true;
        }
    });
    let printed = world.stage.path("printed");
    command.stdout(File::create(&printed).unwrap()).stderr(Stdio::null());
    wallet.lock().unwrap().get_or_insert_with(|| Process(command.spawn().unwrap()));
    eventually("the wallet to end", || match &mut *wallet.lock().unwrap() {
        Some(process) => process.0.try_wait().unwrap().map(drop),
        None => Some(()),
    });
    world.relay.behave();
    assert!(has_struck.load(Ordering::SeqCst), "the wallet never asked for {step}");
    if mishap == Mishap::ServerKilled {
        world.start_keyshare_server(&Program::Rescind);
    }
    fs::read_to_string(printed).unwrap()
}

#[test]
fn words_that_the_server_took_were_shown_before_the_wallet_died() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let old = world.enrolled(&Program::Rescind);
    let command = old.command(&["recovery", "setup", "--yes"]);
    let printed = suffer(&world, command, Mishap::WalletKilled, "/recovery/setup");
    run(&mut old.command(&["recovery", "status"])).success();

    let new = world.restored(&world.back_up(&old, printed.lines().last().unwrap()));
    assert_eq!([&old, &new].map(|phone| world.works(phone)), [false, true]);
}

#[test]
fn of_two_restores_at_once_one_phone_works() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (old, spare) = world.owner();
    for _ in 0..3 {
        let phones = [(); 2].map(|()| world.new_phone());
        race(&world, phones.each_ref().map(|phone| spare.restore_on(phone)), [FINISH; 2]);
        assert_eq!(phones.iter().filter(|phone| world.works(phone)).count(), 1);
    }
    assert!(!world.works(&old));
}

#[test]
fn a_pin_change_that_races_a_restore_does_not_keep_the_old_phone() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (mut old, spare) = world.owner();
    for _ in 0..3 {
        old = replace_during_a_pin_change(&world, old, &spare);
    }
}

fn replace_during_a_pin_change<'a>(world: &World<'a>, mut old: Phone, spare: &Spare) -> Phone<'a> {
    let new = world.new_phone();
    let commands = [old.change_pin_command("99999"), spare.restore_on(&new)];
    race(world, commands, ["/users/change/pin", FINISH]);
    assert!(!world.works(&old));
    old.pin = "99999";
    assert!(!world.works(&old));
    assert!(world.works(&new));
    new
}

/// Runs two commands, whose requests for `steps` reach the server together.
fn race(world: &World, commands: [Command; 2], steps: [&'static str; 2]) {
    let arrivals = Arc::new(AtomicUsize::new(0));
    let arrived = arrivals.clone();
    world.relay.meddle(move |exchange| {
        if exchange.reply.is_none() && steps.contains(&&*exchange.path) {
            arrived.fetch_add(1, Ordering::SeqCst);
            let patience = Instant::now() + PATIENCE;
            while arrived.load(Ordering::SeqCst) < 2 && Instant::now() < patience {
                thread::sleep(Duration::from_micros(200));
            }
        }
    });
    thread::scope(|scope| {
        for mut command in commands {
            scope.spawn(move || run(&mut command));
        }
    });
    world.relay.behave();
    assert!(arrivals.load(Ordering::SeqCst) >= 2, "there was no race");
}
