CREATE TABLE IF NOT EXISTS rescind_outbox (
    topic TEXT NOT NULL,
    id TEXT NOT NULL,
    lane TEXT NOT NULL,
    due INTEGER NOT NULL,
    attempts INTEGER NOT NULL,
    payload BLOB NOT NULL,
    PRIMARY KEY (topic, id)
);

CREATE INDEX IF NOT EXISTS rescind_outbox_due ON rescind_outbox (topic, due, lane);
