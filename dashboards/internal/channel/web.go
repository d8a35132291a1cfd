package channel

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/table"
)

const webhookFormat = 1

// A redirected POST becomes a GET, which would look like a delivery.
var client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

type webhookBody struct {
	Format     int             `json:"format"`
	ID         string          `json:"id"`
	Schedule   string          `json:"schedule"`
	Report     string          `json:"report"`
	DueAt      time.Time       `json:"due_at"`
	Subject    string          `json:"subject"`
	Text       string          `json:"text"`
	Caveats    []string        `json:"caveats"`
	Rows       json.RawMessage `json:"rows"`
	HTML       string          `json:"html"`
	Attachment *attachment     `json:"attachment,omitempty"`
}

type attachment struct {
	Name    string `json:"name"`
	Content []byte `json:"base64"`
}

func postWebhook(ctx context.Context, to string, m Message) error {
	var rows bytes.Buffer
	page, err := m.standalone()
	if err := errors.Join(err, m.Result.Print("json", &rows)); err != nil {
		return err
	}
	body := webhookBody{
		Format: webhookFormat, ID: m.ID, Schedule: m.Schedule, Report: m.Report, DueAt: m.DueAt.UTC(), Subject: m.Subject,
		Text: strings.Join(m.Lines, "\n"), Caveats: append([]string{}, m.Caveats...), Rows: rows.Bytes(), HTML: string(page),
	}
	if m.Attachment != nil {
		body.Attachment = &attachment{m.ID + "." + m.Extension, m.Attachment}
	}
	return post(ctx, to, m.ID, body)
}

// Slack reads <…> as a mention or a link even with its markup turned off.
var slackText = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

// postSlack sends text alone, since an incoming webhook takes no files.
func postSlack(ctx context.Context, to string, m Message) error {
	lines := make([]string, 0, len(m.Lines)+1)
	for _, line := range append([]string{m.Subject}, m.Lines...) {
		lines = append(lines, slackText.Replace(table.Printable(line)))
	}
	return post(ctx, to, m.ID, struct {
		Text        string `json:"text"`
		Markup      bool   `json:"mrkdwn"`
		UnfurlLinks bool   `json:"unfurl_links"`
		UnfurlMedia bool   `json:"unfurl_media"`
	}{Text: strings.Join(lines, "\n")})
}

func post[B any](ctx context.Context, to, id string, body B) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to, bytes.NewReader(encoded))
	if err != nil {
		return errors.New("the channel's URL cannot be used; correct it in the configuration")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Idempotency-Key", id)
	response, err := client.Do(request)
	if err != nil {
		if failure, ok := errors.AsType[*url.Error](err); ok {
			err = failure.Err // without the URL, which is the secret
		}
		return fmt.Errorf("reach %s: %w", request.URL.Host, err)
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("%s answered %d; check the channel's URL and the receiver", request.URL.Host, response.StatusCode)
	}
	return nil
}
