package event

// The states of a delivery.
const (
	// DeliveryArmed marks when a schedule was first seen, so that runs from before it are not made up.
	DeliveryArmed = "armed"
	Delivered     = "delivered"
	Undelivered   = "failed"
	// DeliveryNoted changes only Raised.
	DeliveryNoted = "noted"
)

// A Delivery is one attempt to send a scheduled report, or alerts, to one channel.
type Delivery struct {
	Schedule string `json:"schedule"`
	Channel  string `json:"channel"`
	Manual   bool   `json:"manual,omitempty"`
	DueAt    Millis `json:"due_at"`
	At       Millis `json:"at"`
	State    string `json:"state"`
	Attempt  int64  `json:"attempt,omitempty"` // from 1
	Error    string `json:"error,omitempty"`
	// Raised holds the alerts that the channel has been told of.
	Raised []Raised `json:"raised,omitempty"`
}

// Raised is an alert that is not to be sent again.
type Raised struct {
	Key       string `json:"key"`
	ClearedAt Millis `json:"cleared_at,omitempty"`
}

// Subject is where the delivery is published. A run made by hand has its own, so that it does not stand for one that is due.
func (d Delivery) Subject() string {
	if d.Manual {
		return DeliveryPrefix + d.Schedule + "." + d.Channel + ".manual"
	}
	return DeliveryPrefix + d.Schedule + "." + d.Channel
}
