//! Queues a message in SQLite. Its first sender dies, and a second one gets it when the lease ends.
//!
//! `cargo run -p rescind-store --example outbox`

use rescind_store::{Dialect, Message, Store};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("example.db").display().to_string();
    let store = Store::open(Dialect::Sqlite, &file).await?;
    let outbox = store.outbox("greetings");
    outbox.add(&Message::new("first", "shop.example", b"hello".to_vec()), 0).await?;

    // At time 0 a sender leases it until 60, and is never heard of again.
    outbox.claim(0, 60, &[]).await?.ok_or("nothing is due")?;
    assert!(outbox.claim(30, 90, &[]).await?.is_none());

    let claim = outbox.claim(60, 120, &[]).await?.ok_or("the message was lost")?;
    println!("attempt {} delivers {:?}", claim.attempt, str::from_utf8(&claim.message.payload)?);
    outbox.remove(&claim).await?;
    store.close().await;
    Ok(())
}
