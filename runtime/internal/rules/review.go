package rules

import (
	"fmt"
	"slices"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/pipeline/event"
)

// An Inventory holds the review state of each message and image at Apple, by id.
type Inventory map[string]string

// InUse returns the messages that a rule or a default can show.
func InUse(s event.Snapshot) []event.Message {
	used := map[string]bool{}
	for _, d := range s.Defaults {
		used[d.Message] = true
	}
	for _, rule := range s.Rules {
		for _, a := range rule.Actions() {
			used[a.Message] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(s.Messages), func(m event.Message) bool { return !used[m.Name] })
}

// Unusable says why Apple would not show a message, with the cure, or returns "".
func (inventory Inventory) Unusable(m event.Message, env apple.Environment) string {
	what, id := fmt.Sprintf("message %q in %s", m.Name, m.Locale), m.ID
	for _, image := range m.Images() {
		if inventory[id] == "APPROVED" && inventory[image.ID] != "APPROVED" {
			what, id = "an image of "+what, image.ID
		}
	}
	switch state := inventory[id]; {
	case state == "APPROVED":
		return ""
	case state == "" && m.HasText():
		return fmt.Sprintf("%s is missing at Apple in %s; run `tenure retention upload --environment %[2]s`", what, env.Lower())
	case state == "":
		return fmt.Sprintf("%s is missing at Apple in %s; correct its id, or give its header and body so that it can be uploaded", what, env.Lower())
	case state == "REJECTED":
		return what + " was rejected by Apple, which gives no reason; change it, and upload it again"
	case state == "PENDING":
		return what + " is pending review at Apple; wait until `tenure retention messages list` shows it approved"
	default:
		return fmt.Sprintf("%s is %s at Apple, not approved", what, state)
	}
}

// CheckReview adds a finding for each message in use that Apple would not show. other is the other environment's
// inventory, if that is known.
func (c *Compiled) CheckReview(inventory, other Inventory) {
	for _, m := range InUse(c.Snapshot) {
		problem := inventory.Unusable(m, c.Snapshot.Environment)
		if problem != "" && inventory[m.ID] == "" && other[m.ID] != "" {
			problem += ". It is only in the other environment, and the two are separate"
		}
		if problem != "" {
			c.doc.Errorf(messagePath(m), "%s", problem)
		}
	}
}
