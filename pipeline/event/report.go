package event

// The values of a ReportFile's Frequency, as Apple's API spells them.
const (
	Daily   = "DAILY"
	Weekly  = "WEEKLY"
	Monthly = "MONTHLY"
	Yearly  = "YEARLY"
)

// A ReportKey identifies a report. A later copy with the same key replaces an earlier one whole.
type ReportKey struct {
	// Vendor is empty for an imported file that does not say. Such a file is taken to be any vendor's.
	Vendor    string `json:"vendor,omitempty"`
	Report    string `json:"report"` // a Layout's name
	Frequency string `json:"frequency"`
	Date      Date   `json:"date"` // the last day that it covers
}

// A ReportPart is a run of a report's rows, small enough for one message.
type ReportPart struct {
	FileID   Hash     `json:"file_id"`
	Report   string   `json:"report"`
	Part     int64    `json:"part"`      // from 1
	FirstRow int64    `json:"first_row"` // from 1, not counting the header
	Columns  []string `json:"columns"`
	// Rows is gzipped text: a line a row, tabs between cells, ISO dates, dot decimals, and nothing for a blank.
	Rows []byte `json:"rows"`
}

// A ReportFile says that a report's parts are complete. Its rows are visible once it and all of them are loaded.
type ReportFile struct {
	ReportKey
	// FileID is a keyed hash of the key and the rows, so the same content is stored once however it was saved.
	FileID     Hash   `json:"file_id"`
	Parts      int64  `json:"parts"`
	Rows       int64  `json:"rows"`
	Origin     string `json:"origin"` // "import" or "fetch"
	Version    string `json:"version,omitempty"`
	ObtainedAt Millis `json:"obtained_at"`
}

// A ReportOriginal is a piece of a file as it was obtained. Apple deletes reports after a year, so this may be the only copy.
type ReportOriginal struct {
	FileID Hash `json:"file_id"`
	// ObtainedAt tells apart two files whose rows are the same.
	ObtainedAt Millis `json:"obtained_at"`
	Piece      int64  `json:"piece"` // from 1
	Last       bool   `json:"last,omitempty"`
	// Data, unsealed and joined in order, is a gzip file.
	Data Sealed `json:"data"`
}

// The values of a ReportCheck's State.
const (
	ReportLoaded  = "loaded"
	ReportEmpty   = "empty"
	ReportNotYet  = "not_yet"
	ReportExpired = "expired"
	ReportFailed  = "failed"
)

// A ReportCheck is the outcome of asking Apple for one report.
type ReportCheck struct {
	ReportKey
	State     string `json:"state"`
	Detail    string `json:"detail,omitempty"`
	Version   string `json:"version,omitempty"`
	CheckedAt Millis `json:"checked_at"`
}
