package messages

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
)

var (
	priceSamples = []PriceSample{{3, 12.5, 40 * time.Millisecond}, {200, 1e4, 0}}
	testMessages = []Message{
		&Announce{1<<32 | 7, 3.25, priceSamples, time.Hour, GapEstimate{8, 0.5, 3}}, &Ack{9, priceSamples, time.Microsecond,
			true, GapEstimate{8, 0.5, 3}},
		&Probe{priceSamples, time.Second, GapEstimate{8, 0.5, 3}},
		&Prices{nil, time.Second, 2.5, GapEstimate{8, 0.5, 3}}, &Suggest{4, true},
		&Offer{5, true, []int{1, 300}, time.Second}, &Refuse{5, priceSamples, time.Second},
		&Reply{5, balance.Curve{IdleResponse: 2, Knots: []balance.Knot{{}, {Load: 9, Slope: 1}}},
			[]HostShare{{1, 2, 3, 4, true}}, time.Second},
		&Commit{5, []Move{{1, 2, 3, 4, 5, 0, 0, 0}}, priceSamples}, &Move{1, 2, 3, 4, 5, 8, time.Second, time.Millisecond},
		&Report{1, 2, balance.Queue{Capacity: 3}, 4, true, []int{5}, []float64{0, 6}, ServerSet{[]byte{0, 6}},
			[]int{7}}, &Query{},
		&Assign{1, []Route{{2, 0.5}, {3, 0.5}}}, &Heartbeat{7}, &Custom{Kind: "vote",
			Data: []byte("mine")}, &ConnectivityProbe{},
	}
)

func mustEncode(t testing.TB, m Message) []byte {
	t.Helper()
	data, err := new(Codec).Encode(m)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestRoundTripAndBitFlipDetection(t *testing.T) {
	for n, name := range KindNames() {
		data := mustEncode(t, testMessages[n])
		if decoded, err := new(Codec).Decode(data); err != nil || !reflect.DeepEqual(decoded, testMessages[n]) ||
			KindName(decoded) != strings.Replace(name, "custom", "vote", 1) {
			t.Errorf("%s decoded as %+v, error %v", name, decoded, err)
		}
		for bit := range 8 * len(data) {
			corrupted := bytes.Clone(data)
			corrupted[bit/8] ^= 1 << (bit % 8)
			if _, err := new(Codec).Decode(corrupted); err == nil {
				t.Errorf("%s with bit %d flipped: expected an error", name, bit)
			}
		}
	}
}

func TestDecodeInPlaceResetsPreviousMessage(t *testing.T) {
	var codec Codec
	for _, m := range append(testMessages[:len(testMessages):len(testMessages)], &Announce{}, &Ack{}, &Probe{},
		&Prices{}) {
		if decoded, err := codec.DecodeInPlace(mustEncode(t, m)); err != nil || !reflect.DeepEqual(decoded, m) {
			t.Errorf("%+v decoded as %+v, error %v", m, decoded, err)
		}
	}
}

func TestLoadFuncRoundTrip(t *testing.T) {
	for _, f := range []balance.LoadFunc{
		balance.Queue{}, balance.Queue{Capacity: 9}, balance.Batch{Capacity: 9}, balance.Pool{Capacity: 9, Workers: 300},
		balance.GeneralPool{Capacity: 9, Workers: 3, WorkVariance: 2.5, Bursts: 4},
	} {
		decoded, err := new(Codec).Decode(mustEncode(t, &Report{Load: f}))
		if err != nil || decoded.(*Report).Load != f {
			t.Errorf("%#v decoded as %+v, error %v", f, decoded, err)
		}
	}
}

func TestServerSetAddRemove(t *testing.T) {
	var set, expected ServerSet
	for _, server := range []int{3, 900, 8, 3} {
		set.Add(server)
	}
	set.Remove(900)
	set.Remove(5000)
	expected.Add(8)
	expected.Add(3)
	if !set.Equal(expected) || !set.Has(3) || !set.Has(8) || set.Has(900) || set.Has(4) || set.Equal(ServerSet{}) {
		t.Fatalf("set is %v, expected %v", set, expected)
	}
}

func TestEncodeRejectsUnsupportedLoadFunc(t *testing.T) {
	if _, err := new(Codec).Encode(&Reply{Load: balance.Limited(balance.Queue{Capacity: 9}, 500)}); err == nil {
		t.Fatal("expected an error")
	}
}

// FuzzDecode appends a valid checksum to its input, so that decoding reaches the fields.
func FuzzDecode(f *testing.F) {
	for _, m := range testMessages {
		data := mustEncode(f, m)
		f.Add(data[:len(data)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		m, err := new(Codec).Decode(binary.LittleEndian.AppendUint32(bytes.Clone(body), crc32.Checksum(body, castagnoli)))
		if err != nil {
			return
		}
		if decoded, err := new(Codec).Decode(mustEncode(t, m)); err != nil || fmt.Sprint(decoded) != fmt.Sprint(m) {
			t.Fatalf("%+v decoded as %+v, error %v", m, decoded, err)
		}
	})
}

func BenchmarkCodec(b *testing.B) {
	var codec Codec
	for b.Loop() {
		data, _ := codec.Encode(testMessages[kindAnnounce])
		_, _ = codec.Decode(data)
	}
}

func Example() {
	var codec Codec
	data, _ := codec.Encode(&Announce{Version: 1, Load: 12.5})
	m, _ := codec.Decode(data)
	fmt.Println(len(data), "bytes:", KindName(m), m.(*Announce).Load)
	// Output: 29 bytes: announce 12.5
}
