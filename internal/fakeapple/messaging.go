package fakeapple

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"image/png"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"unicode"

	"github.com/google/uuid"

	"github.com/tenure/tenure/internal/apple"
)

// The review states.
const (
	Pending  = "PENDING"
	Approved = "APPROVED"
	Rejected = "REJECTED"
)

const maxItems = 2000

var messageLocales = strings.Fields(`ar-SA bn-BD ca cs da de-DE el en-AU en-CA en-GB en-US es-ES es-MX fi fr-CA fr-FR gu-IN he hi hr hu id it ja kn-IN
	ko ml-IN mr-IN ms nl-NL no or-IN pa-IN pl pt-BR pt-PT ro ru sk sl-SI sv ta-IN te-IN th tr uk ur-PK vi zh-Hans zh-Hant`)

// A Picture is an image or a bullet point in a Message.
type Picture struct {
	Text    string `json:"text"`
	ImageID string `json:"imageIdentifier"`
	AltText string `json:"altText"`
}

// A Message is one as it was uploaded.
type Message struct {
	Header   string    `json:"header"`
	Body     string    `json:"body"`
	Image    *Picture  `json:"image"`
	Bullets  []Picture `json:"bulletPoints"`
	Position string    `json:"headerPosition"`
}

func (m Message) pictures() []Picture {
	if m.Image == nil {
		return m.Bullets
	}
	return append([]Picture{*m.Image}, m.Bullets...)
}

// A messageStore is the Retention Messaging API's state in one environment.
type messageStore struct {
	messages map[string]Message
	images   map[string]string // size by id
	states   map[string]string // of both
	defaults map[string]string // message id by "product/locale"
	url      string
}

func (a *Apple) store(env apple.Environment) *messageStore {
	if a.stores == nil {
		a.stores = map[apple.Environment]*messageStore{}
	}
	if a.stores[env] == nil {
		a.stores[env] = &messageStore{messages: map[string]Message{}, images: map[string]string{}, states: map[string]string{}, defaults: map[string]string{}}
	}
	return a.stores[env]
}

// Review gives a state to the named messages and images, or without ids to all that are pending.
func (a *Apple) Review(env apple.Environment, state string, ids ...string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for id, now := range a.store(env).states {
		if slices.Contains(ids, id) || ids == nil && now == Pending {
			a.store(env).states[id] = state
		}
	}
}

// Defaults lists "product/locale: header" for each default, in order.
func (a *Apple) Defaults(env apple.Environment) (lines []string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	store := a.store(env)
	for _, at := range slices.Sorted(maps.Keys(store.defaults)) {
		lines = append(lines, at+": "+store.messages[store.defaults[at]].Header)
	}
	return lines
}

func (a *Apple) serveMessaging(mux *http.ServeMux) {
	route := func(method, path string, perSecond int, handle func(*messageStore, storeKitCall)) {
		a.storeKitRoute(mux, method+" /inApps/v1/messaging"+path, perSecond, func(c storeKitCall) { handle(a.store(c.env), c) })
	}
	route("PUT", "/image/{id}", 1, (*messageStore).putImage)
	route("DELETE", "/image/{id}", 1, (*messageStore).deleteImage)
	route("GET", "/image/list", 1, (*messageStore).listImages)
	route("PUT", "/message/{id}", 1, (*messageStore).putMessage)
	route("DELETE", "/message/{id}", 1, (*messageStore).deleteMessage)
	route("GET", "/message/list", 1, (*messageStore).listMessages)
	route("PUT", "/default/{product}/{locale}", 10, a.putDefault)
	route("GET", "/default/{product}/{locale}", 1, func(s *messageStore, c storeKitCall) {
		if id := s.defaults[c.place()]; id == "" {
			c.fail(4040020, "Default message not found.")
		} else {
			c.answerf(`{"messageIdentifier":%q}`, id)
		}
	})
	route("DELETE", "/default/{product}/{locale}", 1, func(s *messageStore, c storeKitCall) { delete(s.defaults, c.place()) })
}

func (c storeKitCall) place() string { return c.PathValue("product") + "/" + c.PathValue("locale") }

func (c storeKitCall) answerf(format string, args ...any) {
	c.answer(json.RawMessage(fmt.Sprintf(format, args...)))
}

// decode answers for itself if the body is not the JSON expected.
func decode[B any](c storeKitCall) (body B, ok bool) {
	decoder := json.NewDecoder(c.Body)
	decoder.DisallowUnknownFields()
	if ok = decoder.Decode(&body) == nil && c.Header.Get("Content-Type") == "application/json"; !ok {
		c.fail(4000000, "Bad request.")
	}
	return body, ok
}

func (c storeKitCall) newState() string {
	return map[apple.Environment]string{apple.Production: Pending, apple.Sandbox: Approved}[c.env]
}

func (s *messageStore) putImage(c storeKitCall) {
	id, size := c.PathValue("id"), cmp.Or(c.URL.Query().Get("imageSize"), "FULL_SIZE")
	data, _ := io.ReadAll(c.Body) // half a file does not decode
	decoded, err := png.Decode(bytes.NewReader(data))
	if err != nil || c.Header.Get("Content-Type") != "image/png" || uuid.Validate(id) != nil || !decoded.(interface{ Opaque() bool }).Opaque() {
		c.fail(4000161, "Invalid image.")
		return
	}
	w, h := decoded.Bounds().Dx(), decoded.Bounds().Dy()
	switch fits := map[string]bool{"FULL_SIZE": w == 3840 && h >= 160 && h <= 2160, "UNIVERSAL_ASSET": w == 5244 && h == 2950, "BULLET_POINT": w == 1024 && h == 1024}; {
	case !fits[size]:
		c.fail(4000216, "Invalid image size.")
	case s.images[id] != "":
		c.fail(4090000, "The image identifier already exists.")
	case len(s.images) >= maxItems:
		c.fail(4030014, "The maximum number of images is reached.")
	default:
		s.images[id], s.states[id] = size, c.newState()
	}
}

func (s *messageStore) deleteImage(c storeKitCall) {
	id := c.PathValue("id")
	for _, m := range s.messages {
		if slices.ContainsFunc(m.pictures(), func(p Picture) bool { return p.ImageID == id }) {
			c.fail(4030019, "The image is in use by a message.")
			return
		}
	}
	if s.images[id] == "" {
		c.fail(4040014, "Image not found.")
	}
	delete(s.images, id)
	delete(s.states, id)
}

func (s *messageStore) listImages(c storeKitCall) {
	var items []string
	for id, size := range s.images {
		items = append(items, fmt.Sprintf(`{"imageIdentifier":%q,"imageState":%q,"imageSize":%q}`, id, s.states[id], size))
	}
	c.answerf(`{"imageIdentifiers":[%s]}`, strings.Join(items, ","))
}

// fault returns the error code that Apple has for a message, or 0.
func (s *messageStore) fault(m Message) int {
	over := func(text string, limit int) bool { return len([]rune(text)) > limit }
	switch {
	case m.Header == "" || m.Body == "" || !slices.Contains([]string{"", "ABOVE_BODY", "ABOVE_IMAGE"}, m.Position):
		return 4000000
	case over(m.Header, 66):
		return 4000162
	case over(m.Body, 144):
		return 4000163
	case strings.ContainsFunc(m.Header+m.Body, func(r rune) bool { return unicode.Is(unicode.So, r) && r > 0x2000 }):
		return 4000250
	case len(m.Bullets) > 5:
		return 4000218
	case m.Position == "ABOVE_IMAGE" && m.Image == nil:
		return 4000224
	}
	for i, p := range m.pictures() {
		switch isBullet := i > 0 || m.Image == nil; {
		case p.AltText == "" || isBullet != (p.Text != ""):
			return 4000000
		case over(p.AltText, 150):
			return 4000175
		case over(p.Text, 66):
			return 4000219
		case s.images[p.ImageID] == "":
			return 4040014
		case isBullet != (s.images[p.ImageID] == "BULLET_POINT"):
			return 4000216
		}
	}
	return 0
}

func (s *messageStore) putMessage(c storeKitCall) {
	m, ok := decode[Message](c)
	switch id := c.PathValue("id"); {
	case !ok:
	case uuid.Validate(id) != nil || s.fault(m) != 0:
		c.fail(cmp.Or(s.fault(m), 4000000), "Invalid message.")
	case s.states[id] != "":
		c.fail(4090001, "The message identifier already exists.")
	case len(s.messages) >= maxItems:
		c.fail(4030016, "The maximum number of messages is reached.")
	default:
		s.messages[id], s.states[id] = m, c.newState()
	}
}

func (s *messageStore) deleteMessage(c storeKitCall) {
	if s.messages[c.PathValue("id")].Header == "" {
		c.fail(4040015, "Message not found.")
	}
	delete(s.messages, c.PathValue("id"))
	delete(s.states, c.PathValue("id"))
}

func (s *messageStore) listMessages(c storeKitCall) {
	var items []string
	for id := range s.messages {
		items = append(items, fmt.Sprintf(`{"messageIdentifier":%q,"messageState":%q}`, id, s.states[id]))
	}
	c.answerf(`{"messageIdentifiers":[%s]}`, strings.Join(items, ","))
}

// unshowable returns the error code for a message that Apple would not show, or 0.
func (s *messageStore) unshowable(id string) int {
	m, exists := s.messages[id]
	switch {
	case !exists:
		return 4040015
	case s.states[id] != Approved:
		return 4030017
	case slices.ContainsFunc(m.pictures(), func(p Picture) bool { return s.states[p.ImageID] != Approved }):
		return 4030018
	}
	return 0
}

func (a *Apple) putDefault(s *messageStore, c storeKitCall) {
	body, ok := decode[struct {
		ID string `json:"messageIdentifier"`
	}](c)
	switch {
	case !ok:
	case a.shop.product(c.PathValue("product")) == nil:
		c.fail(4000023, "Invalid product id.")
	case !slices.Contains(messageLocales, c.PathValue("locale")):
		c.fail(4000164, "Invalid locale.")
	case s.unshowable(body.ID) != 0:
		c.fail(s.unshowable(body.ID), "The message or its image is missing or not approved.")
	default:
		s.defaults[c.place()] = body.ID
	}
}
