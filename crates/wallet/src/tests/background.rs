//! The task that keeps witnesses updated.

use axum::http::StatusCode;

use super::town::Town;
use crate::wallet::now;
use crate::{Settings, WitnessState};

#[tokio::test]
async fn a_witness_is_updated_when_due_and_again_after_a_failure() {
    let town = Town::new(Settings::default()).await;
    town.edit(|stored| stored.next_update = Some(now() + 3600));
    assert!(town.wallet.update_due().await.unwrap().is_empty());
    assert!(town.requests("").is_empty());

    for (is_up, requests) in [(false, 2), (true, 1)] {
        town.play(move |_, _| (!is_up).then_some(Err(StatusCode::SERVICE_UNAVAILABLE)));
        let start = now();
        town.edit(|stored| stored.next_update = Some(start));
        let (sender, mut reports) = tokio::sync::mpsc::unbounded_channel();
        let background = town.wallet.clone();
        let task = tokio::spawn(async move {
            background.keep_updated(|reports| sender.send(reports[0].clone()).unwrap()).await
        });
        let report = reports.recv().await.unwrap();
        task.abort();
        assert_eq!(report.state == WitnessState::Current, is_up, "{report:?}");
        assert!(town.wallet.credentials().unwrap()[0].next_update.unwrap() > start);
        assert_eq!(town.requests("").len(), requests);
    }
}
