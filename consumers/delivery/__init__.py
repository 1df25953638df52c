"""Delivery of margin calls to webhooks; docs/delivery.md describes it."""

from consumers.delivery.deliveries import Deliveries, Undelivered

__all__ = ["Deliveries", "Undelivered"]
