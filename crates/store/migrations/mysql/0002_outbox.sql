CREATE TABLE IF NOT EXISTS rescind_outbox (
    topic varchar(64) NOT NULL,
    id varchar(64) NOT NULL,
    lane varchar(64) NOT NULL,
    due bigint NOT NULL,
    attempts bigint NOT NULL,
    payload longblob NOT NULL,
    PRIMARY KEY (topic, id)
) ENGINE = InnoDB DEFAULT CHARSET = utf8mb4 COLLATE = utf8mb4_bin;

CREATE INDEX rescind_outbox_due ON rescind_outbox (topic, due, lane);
