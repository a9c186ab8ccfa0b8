"""Alerts in the store, each with whether a broker has taken it, so that a restart can send the rest."""

from ictanet.stream.mqtt.messages import AlertMessage
from ictanet.stream.store.writer import StoreWriter


class AlertOutbox:
    def __init__(self, writer: StoreWriter) -> None:
        self._writer = writer

    def add(self, alert: AlertMessage) -> None:
        statement = "INSERT OR IGNORE INTO alerts VALUES (?, ?, ?, ?, ?, 0)"
        self._writer.vital(statement, alert.run, alert.id, alert.revision, alert.onset, alert.model_dump_json())

    async def commit(self) -> None:
        await self._writer.flush()

    def mark_published(self, alert: AlertMessage) -> None:
        self._writer.vital("UPDATE alerts SET published = 1 WHERE id = ? AND revision = ?", alert.id, alert.revision)

    def unpublished(self, bed: str) -> list[AlertMessage]:
        """For the start, before anything is written."""
        if self._writer.database is None:
            return []
        rows = self._writer.database.execute(
            "SELECT message FROM alerts JOIN stays USING (run) WHERE bed = ? AND NOT published ORDER BY alerts.rowid",
            (bed,),
        )
        return [AlertMessage.model_validate_json(message) for (message,) in rows]
