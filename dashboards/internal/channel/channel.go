// Package channel delivers a finished report or alert to a folder, a webhook, Slack or e-mail.
package channel

import (
	"context"
	"encoding/base64"
	"path/filepath"
	"time"

	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/diskfile"
	"github.com/tenure/tenure/internal/table"
)

const sendTimeout = time.Minute

// A Message is the same on each attempt to send it, so that a receiver can tell a repeat by its ID.
type Message struct {
	// ID may be a file's name.
	ID               string
	Schedule, Report string
	DueAt            time.Time
	Subject          string
	// Lines are the message as plain text.
	Lines   []string
	Caveats []string
	Result  *table.Result
	// HTML is told where its picture is.
	HTML  func(chartURL string) ([]byte, error)
	Chart []byte // PNG; nil if there is none
	// Attachment is the result as a file of type Extension; nil for an alert.
	Attachment []byte
	Extension  string
}

// Send returns nil once the channel has accepted the message. No error holds a secret.
func Send(ctx context.Context, to config.Channel, smtp *config.SMTP, m Message) error {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	switch {
	case to.Folder != "":
		return writeFiles(to.Folder, m)
	case to.Webhook != "":
		return postWebhook(ctx, to.Webhook, m)
	case to.Slack != "":
		return postSlack(ctx, to.Slack, m)
	}
	return sendMail(ctx, smtp, to.Email, m)
}

// standalone is the HTML with its picture inside it.
func (m Message) standalone() ([]byte, error) {
	return m.HTML("data:image/png;base64," + base64.StdEncoding.EncodeToString(m.Chart))
}

// writeFiles writes the page last, so that whoever sees it finds the data too.
func writeFiles(dir string, m Message) error {
	page, err := m.standalone()
	if err == nil && m.Attachment != nil {
		err = diskfile.Replace(filepath.Join(dir, m.ID+"."+m.Extension), m.Attachment, 0o640)
	}
	if err != nil {
		return err
	}
	return diskfile.Replace(filepath.Join(dir, m.ID+".html"), page, 0o640)
}
