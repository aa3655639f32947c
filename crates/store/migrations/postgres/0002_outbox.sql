CREATE TABLE IF NOT EXISTS rescind_outbox (
    topic text NOT NULL,
    id text NOT NULL,
    lane text NOT NULL,
    due bigint NOT NULL,
    attempts bigint NOT NULL,
    payload bytea NOT NULL,
    PRIMARY KEY (topic, id)
);

CREATE INDEX IF NOT EXISTS rescind_outbox_due ON rescind_outbox (topic, due, lane);
