// Package junit converts the checks of a run, a sweep or a comparison to JUnit XML, for CI systems.
package junit

import (
	"encoding/xml"
	"slices"
)

// Document is a JUnit XML file, with one test suite for each strategy.
type Document struct {
	XMLName xml.Name `xml:"testsuites"`
	Name    string   `xml:"name,attr"`
	caseCounts
	Suites []*testSuite `xml:"testsuite"`
}

type testSuite struct {
	Name string `xml:"name,attr"`
	caseCounts
	Cases []testCase `xml:"testcase"`
}

type caseCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
	Skipped  int `xml:"skipped,attr"`
}

type testCase struct {
	Class   string   `xml:"classname,attr"`
	Name    string   `xml:"name,attr"`
	Failure *message `xml:"failure"`
	Error   *message `xml:"error"`
	Skipped *message `xml:"skipped"`
}

type message struct {
	Summary string `xml:"message,attr"`
	Details string `xml:",chardata"`
}

func (n *caseCounts) countCase(c testCase) {
	n.Tests++
	switch {
	case c.Failure != nil:
		n.Failures++
	case c.Error != nil:
		n.Errors++
	case c.Skipped != nil:
		n.Skipped++
	}
}

func (d *Document) addCase(suiteName string, c testCase) {
	index := slices.IndexFunc(d.Suites, func(s *testSuite) bool { return s.Name == suiteName })
	if index < 0 {
		index = len(d.Suites)
		d.Suites = append(d.Suites, &testSuite{Name: suiteName})
	}
	c.Class = d.Name + "." + suiteName
	d.Suites[index].Cases = append(d.Suites[index].Cases, c)
	d.Suites[index].countCase(c)
	d.countCase(c)
}

// EncodeXML returns the document as indented XML, with a header.
func (d *Document) EncodeXML() ([]byte, error) {
	body, err := xml.MarshalIndent(d, "", "  ")
	return []byte(xml.Header + string(body) + "\n"), err
}
