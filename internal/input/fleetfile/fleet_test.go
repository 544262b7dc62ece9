package fleetfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/inputtest"
)

const sizedHeader = "name,demand,capacity,workers,service_ms,address\n"

func TestWorkersServiceTimesAndAddresses(t *testing.T) {
	fleet, _, err := inputtest.ReadText(sizedHeader+"a,1,100,8,,10.0.0.1:80\nb,1,100,,40,[::1]:80\nc,1,100,1\nd,1,0\n",
		input.Options{}, Read)
	actual := ""
	for _, s := range fleet {
		actual += fmt.Sprintf("%T%v%s ", s.Load, s.Load, s.Address)
	}
	if actual != "balance.Pool{100 8}10.0.0.1:80 balance.Pool{100 4}[::1]:80 balance.Queue{100} balance.Queue{0} " {
		t.Fatal(actual, err)
	}
}

func TestInvalidSizesAndAddresses(t *testing.T) {
	for row, expected := range map[string]string{
		"a,1,100,0":           "f:2: workers must be a whole number from 1",
		"a,1,100,2.5":         "f:2: workers must be a whole number from 1",
		"a,1,100,many":        "f:2: workers must be a whole number",
		"a,1,100,,0":          "f:2: service_ms must be above 0",
		"a,1,100,8,10":        "f:2: workers is 8, but",
		"a,1,100,,,host":      "f:2: the address must be host:port",
		"a,1,100,,,host:0":    "f:2: the address must be host:port",
		"a,1,100,,,a b}:8080": "f:2: the address must be host:port",
	} {
		_, _, err := inputtest.ReadText(sizedHeader+row, input.Options{}, Read)
		inputtest.AssertErrorContains(t, err, expected)
	}
}

func TestUnitAndTotalRowsAreSkipped(t *testing.T) {
	fleet, notes, err := inputtest.ReadText("name,demand,capacity,region\n,req/s,req/s\na,10,20,europe\nmax,70,90,eurpoe\nTotal,80,110\nAverage,40,55\n", input.Options{}, Read)
	if len(fleet) != 2 || fmt.Sprint(notes.Warnings) != `[f:4: the region "eurpoe" is nearly "europe", and is taken as another]` {
		t.Fatal(fleet, notes.Warnings, err)
	}
}

func TestSpreadsheetExport(t *testing.T) {
	fleet, _, err := inputtest.ReadText("Our fleet;;;\r\n Name ;DEMAND;Capacity (req/s);Model\r\na;1,5;100;\r\n;;;\r\nb;2;50;Batch\r\n", input.Options{}, Read)
	if err != nil || fmt.Sprintf("%v %T %v %T", fleet[0].Demand, fleet[0].Load, fleet[1].Load,
		fleet[1].Load) != "1.5 balance.Queue {50} balance.Batch" {
		t.Fatalf("%+v, %v", fleet, err)
	}
}

func TestZonesAndReplicas(t *testing.T) {
	const header = "Name,Region,Availability Zone,Replicas,Demand,Capacity\n"
	rows, notes, err := inputtest.ReadText(header+"a,r,r-a,3.0,30,20\nb,r,,,1,2\nc,r,r-b,0,0,2\n", input.Options{}, Read)
	if err != nil || rows[0].Zone != "r-a" || *rows[0].Replicas != 3 || rows[1].Replicas != nil ||
		*rows[2].Replicas != 0 {
		t.Fatalf("%+v, %v", rows, err)
	}
	if !strings.Contains(notes.Summary, "4 servers") || notes.Warnings != nil {
		t.Errorf("%+v", notes)
	}
	for rows, expected := range map[string]string{
		"a,r,z,2.5,1,2":                  "f:2: replicas must be a whole number",
		"a,r,z,-1,1,2":                   "f:2: replicas must be a whole number",
		"a,r,z,0,1,2":                    `f:2: "a" has users and 0 replicas`,
		"a,r,z,0,0,2":                    `f:2: "a" has 0 replicas, and no other row`,
		"a,r,z,1e10,1,2":                 `f:2: "a" takes the fleet past 20000 servers`,
		"a,r,z,20000,1,2\nb,r,z,,1,2":    `f:3: "b" takes the fleet past 20000 servers`,
		"a,east,z,1,1,2\nb,west,Z,1,1,2": `f:3: "b" puts the zone "Z" in the region "west", and "a" puts it in the region "east"`,
		"a,r,z,2,1,2\nA-2,r,z,,1,2":      `f:3: "A-2" is also the name of a replica of "a"`,
	} {
		_, _, err := inputtest.ReadText(header+rows, input.Options{}, Read)
		inputtest.AssertErrorContains(t, err, expected)
	}
}
