//! The PIN counter under random guesses, against irmago's rule.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rescind_store::keyshare::PinTry;

use super::{NOW, Site, book, enrol, on_both_databases};

on_both_databases!(no_order_of_guesses_escapes_a_block);

async fn no_order_of_guesses_escapes_a_block(site: &Site) {
    let (nodes, rng) = ([site.node().await, site.node().await], &mut StdRng::seed_from_u64(1));
    let accounts = [enrol(&nodes[0], "anna").await, enrol(&nodes[0], "bram").await];
    // For each account, the misses in a row and the time of the last.
    let (mut models, mut now, mut longest) = ([(0_i64, 0_i64); 2], NOW, 0);
    for step in 0..160 {
        let (at, node) = (rng.random_range(0..2), &nodes[rng.random_range(0..2)]);
        let (misses, last) = &mut models[at];
        let pause = |misses: i64| if misses < 3 { 0 } else { 60_i64 << (misses - 3) };
        let free_at = *last + pause(*misses);
        now = [now, now + 1, free_at - 1, free_at][rng.random_range(0..4)].max(now);

        let outcome = book(node, &accounts[at], now).await;
        if now < free_at {
            assert_eq!(outcome, PinTry::Blocked { wait: free_at - now }, "step {step}");
            continue;
        }
        (*misses, *last) = (*misses + 1, now);
        let (tries_left, wait) = ((3 - *misses).max(0), pause(*misses));
        assert_eq!(outcome, PinTry::Booked { tries_left, wait }, "step {step}");
        longest = longest.max(wait);

        let mut lock = node.lock(&accounts[at]).await.unwrap();
        let right = rng.random_ratio(1, 4);
        if right {
            lock.pin_was_right(now).await.unwrap();
        } else {
            lock.pin_was_wrong(tries_left, wait, now).await.unwrap();
        }
        // A node that fails before it commits leaves the try counted as wrong.
        if rng.random_ratio(4, 5) {
            lock.commit().await.unwrap();
            *misses = if right { 0 } else { *misses };
        }
    }
    assert!(longest >= 480);
}
