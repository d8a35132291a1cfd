package main

import (
	"encoding/json"
	"fmt"
	"image/png"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/codes"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/drill"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

var (
	anyCode = regexp.MustCompile(fakeapple.CodePrefix + `\w+`)
	batchID = regexp.MustCompile(`batch (\d+)`)
)

func distinctCodes(texts ...string) int {
	seen := map[string]bool{}
	for _, code := range anyCode.FindAllString(strings.Join(texts, " "), -1) {
		seen[code] = true
	}
	return len(seen)
}

// campaign creates a free offer on the monthly plan with a batch, and returns the batch's id.
func (tm team) campaign(name, customers, batchFlags string) string {
	tm.t.Helper()
	tm.run("codes create --yes --product atlas.monthly --mode free --duration 1m --territories all --intro replace --name " + name + " --customers " + customers)
	return batchID.FindStringSubmatch(tm.run("codes batches create --yes --offer "+name+" "+batchFlags, "Took into stock"))[1]
}

func post(t *testing.T, url, token, body string) (status int, answer string) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		return 0, err.Error()
	}
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err.Error()
	}
	return response.StatusCode, string(text)
}

func claim(t *testing.T, adminURL string, recipient int) (int, string) {
	return post(t, adminURL+"/api/codes/claim", "for-codes", fmt.Sprintf(`{"offer":"Spring","channel":"email","recipient":"person-%d@example.com","environment":"sandbox"}`, recipient))
}

func TestTwoHundredClaimsOnAHundredCodes(t *testing.T) {
	t.Setenv("TENURE_CODES_TOKEN", "for-codes")
	tm := team{tenuretest.Start(t, "apps:", "nats: {url: '"+testkit.StartNATS(t).URL+"'}\napps:"), t}
	tm.campaign("Spring", "new", "--count 100 --environment sandbox")
	replica := tenuretest.New(t)
	replica.ConfigFile = testkit.Write(t, tm.Dir, "replica.yaml", "data_dir: replica\n"+testkit.Read(t, tm.ConfigFile))
	servers := []string{tm.AdminURL, replica.Start().AdminURL}

	statuses, answers := make([]int, 200), make([]string, 200)
	var group sync.WaitGroup
	for i := range answers {
		group.Go(func() { statuses[i], answers[i] = claim(t, servers[i%2], i) })
	}
	group.Wait()
	counts := map[int]int{}
	for i, answer := range answers {
		counts[statuses[i]]++
		_, again := claim(t, servers[(i+1)%2], i)
		testkit.Equal(t, "asking the other server", again, strings.Replace(answer, `"repeated":false`, `"repeated":true`, 1))
		if statuses[i] != http.StatusOK {
			testkit.Says(t, answer, `"reason":"out_of_stock"`, "100 were handed out")
		}
	}
	testkit.Equal(t, "statuses, and different codes", fmt.Sprint(counts, distinctCodes(answers...)), "map[200:100 409:100] 100")
	tm.Expect("select channel, sum(codes), count(distinct recipient) from code_handouts group by all", "email|100|100")
	tm.run("status", "stock of \"Spring\" is low")
}

func TestACrashHandsNoCodeOutTwice(t *testing.T) {
	t.Setenv("TENURE_CODES_TOKEN", "for-codes")
	tm := team{tenuretest.New(t), t}
	tm.campaign("Spring", "new", "--count 300 --environment sandbox")
	serve := exec.Command(os.Args[0], "serve", "--config", tm.ConfigFile) //nolint:gosec // the test binary itself
	serve.Env = append(os.Environ(), actAsTenure+"=1")
	process := drill.Start(t, serve).Listening()
	before := make([]string, 300)
	var next, granted atomic.Int64
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for i := int(next.Add(1) - 1); i < len(before); i = int(next.Add(1) - 1) {
				if _, before[i] = claim(t, process.AdminURL, i); granted.Add(1) == 60 {
					process.Kill()
				}
			}
		})
	}
	group.Wait()
	testkit.Equal(t, "it died half-way", process.Wait() != nil && distinctCodes(before...) < 300, true)

	tm.Start()
	after := make([]string, len(before))
	for i := range after {
		_, after[i] = claim(t, tm.AdminURL, i)
		testkit.Says(t, after[i], anyCode.FindString(before[i]))
	}
	testkit.Equal(t, "each has a code of their own, and none was lost", distinctCodes(after...), 300)
}

func TestTheTwoTokensDoNotMixAndCodesStaySecret(t *testing.T) {
	t.Setenv("TENURE_CODES_TOKEN", "for-codes")
	t.Setenv("TENURE_ADMIN_TOKEN", "for-codes")
	tm := team{tenuretest.New(t), t}
	testkit.ErrorSays(t, tm.TryStart(), "the same token")
	t.Setenv("TENURE_ADMIN_TOKEN", "for-admins")
	tm.Start()
	tm.campaign("Spring", "new", "--count 10 --environment sandbox")
	for _, c := range []struct {
		path, token, body string
		want              int
	}{
		{"/api/sql", "for-codes", `{"sql":"select 1"}`, 401},
		{"/api/codes/claim", "for-admins", `{}`, 401},
		{"/api/codes/claim", "for-codes", `{"offer":"Spring","channel":"c"}`, 400},
		{"/api/codes/claim", "for-codes", `{"offer":"Spring","channel":"c","recipient":"r","transactionId":"1","environment":"sandbox"}`, 400},
		{"/api/codes/claim", "for-codes", `{"offer":"Spring","channel":"c","recipient":"r","app":5}`, 400},
		{"/api/codes/claim", "for-codes", `{"offer":"` + strings.Repeat("x", 9000) + `"}`, 400},
		{"/api/codes/claim", "for-codes", `{"offer":"Spring","channel":"c","recipient":"r","app":1234567890}`, 404}, // in production
	} {
		status, answer := post(t, tm.AdminURL+c.path, c.token, c.body)
		testkit.Equal(t, answer, status, c.want)
	}
	_, answer := claim(t, tm.AdminURL, 1)
	var grant codes.Grant
	testkit.NoError(t, json.Unmarshal([]byte(answer), &grant))
	testkit.Equal(t, "the URL", grant.RedeemURL, "https://apps.apple.com/redeem?ctx=offercodes&id=1234567890&code="+anyCode.FindString(answer))

	stored := ""
	for name := range strings.SplitSeq(tm.SQL("select table_name from duckdb_tables() where schema_name = 'store'"), "\n") {
		stored += tm.SQL("select t::varchar from store." + name + " as t")
	}
	dataDir := tm.Config.DataDir
	tm.Stop()
	testkit.NoError(t, filepath.WalkDir(dataDir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			stored += testkit.Read(t, path)
		}
		return err
	}))
	testkit.Says(t, stored, `"channel":"email"`)
	testkit.Equal(t, "a code or a recipient in the data or the log", testkit.Find(regexp.MustCompile(fakeapple.CodePrefix+"|person-1"), []byte(stored+tm.Logs.String())), "")
}

func TestExportedCodesCountAsUsed(t *testing.T) {
	tm := team{tenuretest.Start(t), t}
	in := func(name string) string { return filepath.Join(tm.Dir, name) }
	tm.campaign("Print", "new", "--count 500 --channel print --out "+in("all.csv"))
	testkit.Says(t, testkit.Read(t, in("all.csv")), "code,redeem_url,expires_on\n")
	testkit.Equal(t, "codes", distinctCodes(testkit.Read(t, in("all.csv"))), 500)
	tm.fails("codes claim --offer Print --channel c --recipient r", "out_of_stock")

	tm.campaign("Spring", "new", "--count 500")
	tm.fails("codes export --yes --offer Spring --count 3 --out "+in("all.csv"), "exists")
	tm.fails("codes export --yes --offer Spring --count 501 --out "+in("many.csv"), "500 codes left")
	tm.fails("codes export --offer Spring --count 3", "--yes")
	_, err := os.Stat(in("many.csv"))
	testkit.Equal(t, "an empty file is left", os.IsNotExist(err), true)
	tm.run("codes export --yes --offer Spring --count 3 --channel mail --qr " + in("qr"))
	index := testkit.Read(t, in("qr/codes.csv"))
	picture, err := png.DecodeConfig(strings.NewReader(testkit.Read(t, in("qr/00003.png"))))
	testkit.NoError(t, err)
	testkit.Equal(t, "the picture's width", picture.Width, 512)
	testkit.Equal(t, "the export again", distinctCodes(index, tm.run("codes export --again 2", fakeapple.CodePrefix)), 3)
	testkit.Equal(t, "the next export and claim", distinctCodes(index, tm.run("codes export --yes --offer Spring --count 2"), tm.run("codes claim --offer Spring --channel chat --recipient r")), 6)
	tm.run("codes stock --format csv", "Print,atlas.monthly,500,0,500,0,0,,\n", "Spring,atlas.monthly,500,1,5,0,494,")

	spring := fakeapple.Offer{Type: apple.OfferCode, Name: "Spring", Mode: fakeapple.FreeTrial, Length: fakeapple.Length{Months: 1}, Periods: 1}
	tm.Tell(tm.Subscriber().Buy(tenuretest.Ago(40), fakeapple.Monthly, spring).Renew(fakeapple.Standard), tm.Subscriber().Buy(tenuretest.Ago(1), fakeapple.Monthly, spring))
	tm.Expect("select offer, codes_made, codes_handed_out, redemptions, converted from top_campaigns(days := 60)", "Spring|500|6|2|1", "Print|500|500|0|0")
}

func TestDeadCodesAreNeverGiven(t *testing.T) {
	tm := team{tenuretest.Start(t), t}
	soon := tm.campaign("Spring", "new", "--count 500 --expires "+inDays(5))
	late := batchID.FindStringSubmatch(tm.run("codes batches create --yes --offer Spring --count 500 --expires " + inDays(60)))[1]
	last := batchID.FindStringSubmatch(tm.run("codes batches create --yes --offer Spring --count 500 --expires " + inDays(90)))[1]
	tm.run("codes batches load "+soon+" --yes", "Already in stock")
	tm.run("codes stock", "500 codes of \"Spring\" expire within two weeks")
	expiryAt := func(recipient string, at time.Time) string {
		grant, err := tm.Desk(tm.Config.Apps[0], apple.Production).Claim(t.Context(), codes.Claim{Order: codes.Order{Offer: "Spring", Channel: "c", At: at}, Recipient: recipient})
		testkit.NoError(t, err)
		return grant.ExpiresOn
	}
	midnight, err := time.ParseInLocation(time.DateOnly, inDays(5), apple.Pacific)
	testkit.NoError(t, err)
	testkit.Equal(t, "the soonest goes first", expiryAt("a", midnight.Add(-time.Second)), inDays(5))
	testkit.Equal(t, "an expired code is replaced", expiryAt("a", midnight), inDays(60))

	tm.run("codes deactivate batch "+soon+" --yes", "Deactivated batch")
	testkit.Equal(t, "after a deactivation here", expiryAt("b", time.Time{}), inDays(60))
	_, err = connect.New(tm.Apple.URL, tm.Apple.OffersKey).Do(t.Context(), connect.Deactivate(connect.BatchKind, late))
	testkit.NoError(t, err)
	testkit.Equal(t, "after one in App Store Connect", expiryAt("b", time.Time{}), inDays(90))
	tm.run("codes batches list --offer Spring --format csv", inDays(60)+",false,production", last+",Spring")

	custom := strings.Fields(tm.run("codes custom create --yes --offer Spring --code SPRING27 --count 900", "&code=SPRING27"))[3]
	tm.campaign("Other", "new", "--count 500")
	tm.fails("codes custom create --yes --offer Other --code spring27! --count 0 --expires "+inDays(200), "--code:", "--count:", "--expires:")
	tm.fails("codes custom create --yes --offer Other --code spring27 --count 900", `the active offer "Spring" has this code`)
	tm.fails("codes batches create --yes --offer Sprung --count 499", `did you mean "Spring"`, "500 to 25000")
	tm.run("codes deactivate custom "+strings.TrimSuffix(custom, ":")+" --yes", "SPRING27")
	tm.run("codes custom list --format csv", "false,production,SPRING27")
	tm.run("codes deactivate offer Spring --yes")
	tm.fails("codes claim --offer Spring --channel c --recipient b", "out_of_stock", "expired or been deactivated")
	tm.run("codes list --format csv", "Spring,atlas.monthly,false,FREE_TRIAL", "Other,atlas.monthly,true,")
	tm.run("codes prices Other --format csv", "USA,0,USD")
}

func TestEligibility(t *testing.T) {
	tm, ago := team{tenuretest.Start(t), t}, tenuretest.Ago
	magazine := fakeapple.Product{ID: "magazine", AppleID: 9, Group: "22", Length: fakeapple.Length{Months: 1}}
	tm.Apple.Sell(magazine)
	tm.campaign("Loyal", "existing,expired", "--count 500")
	tm.campaign("Fresh", "new", "--count 500")
	loyal := fakeapple.Offer{Type: apple.OfferCode, Name: "Loyal", Mode: fakeapple.FreeTrial, Length: fakeapple.Length{Months: 1}, Periods: 1}
	buy := func(days int, p fakeapple.Product, o fakeapple.Offer) *fakeapple.Subscription {
		return tm.Subscriber().Buy(ago(days), p, o)
	}
	active, lapsed := buy(40, fakeapple.Monthly, fakeapple.Standard).Renew(fakeapple.Standard), buy(90, fakeapple.Annual, loyal).Cancel(ago(89)).Expire()
	higher, redeemed := buy(5, fakeapple.Annual, fakeapple.Standard), buy(5, fakeapple.Monthly, loyal)
	booked, reader := buy(5, fakeapple.Monthly, fakeapple.Standard).AcceptOffer(ago(1), loyal), buy(5, magazine, fakeapple.Standard)
	tm.Tell(active, lapsed, higher, redeemed, booked, reader)
	unheardOf := buy(5, fakeapple.Monthly, fakeapple.Standard)

	var asked atomic.Int64
	tm.Apple.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if strings.Contains(r.URL.Path, "/inApps/v2/history/") {
			asked.Add(1)
		}
		return false
	})
	for i, c := range []struct {
		offer, id, refusal string
		asksApple          int64
	}{
		{"Loyal", active.Notifications[1].Transaction.TransactionID, "", 0},
		{"Fresh", active.ID, "not_eligible: \"Fresh\" is for new subscribers, and this customer is existing", 0},
		{"Loyal", lapsed.ID, "", 0}, // its code was another product's, and a lapsed plan is no downgrade
		{"Fresh", lapsed.ID, "this customer is expired", 0},
		{"Loyal", higher.ID, "downgrade", 0},
		{"Loyal", redeemed.ID, "already_redeemed", 0},
		{"Loyal", booked.ID, "already_redeemed", 0},
		{"Fresh", reader.ID, "", 1},
		{"Loyal", reader.ID, "this customer is new", 1},
		{"Fresh", unheardOf.ID, "this customer is existing", 1},
		{"Loyal", unheardOf.ID, "", 0},
		{"Fresh", "404", "unknown_transaction", 1},
		{"Fresh", "../x", "digits only", 0},
	} {
		command := fmt.Sprintf("codes claim --channel c --recipient r%d --offer %s --transaction %s", i, c.offer, c.id)
		if c.refusal == "" {
			tm.run(command, fakeapple.CodePrefix)
		} else {
			tm.fails(command, c.refusal)
		}
		testkit.Equal(t, command+" asks Apple", asked.Swap(0), c.asksApple)
	}
	tm.Tell(active.AcceptOffer(ago(0), loyal))
	tm.run("codes claim --channel other --recipient r0 --offer Loyal --format csv --transaction "+active.ID, ",true\n")
	tm.Expect("select sum(codes) from code_handouts", "4")
}
