package event

import (
	"crypto/sha256"
	"fmt"
	"testing"

	"github.com/tenure/tenure/internal/testkit"
)

func TestPackedPayloadsKeepTheirFormat(t *testing.T) {
	// Stored payloads refer to the dictionary by position, so one changed byte would garble them all.
	testkit.Equal(t, "the dictionary", fmt.Sprintf("%.8x", sha256.Sum256(payloadWords.Bytes())), "9b57b76a6ded2a69")
	_, err := UnpackPayload([]byte{2, 0})
	testkit.ErrorSays(t, err, "does not know")
}

func FuzzPackPayload(f *testing.F) {
	f.Add(`{"envelope":{"notificationType":"DID_RENEW","notificationUUID":"x"}}`)
	f.Add("")
	f.Fuzz(func(t *testing.T, text string) {
		unpacked, err := UnpackPayload(PackPayload([]byte(text)))
		testkit.NoError(t, err)
		testkit.Equal(t, "text", string(unpacked), text)
	})
}
