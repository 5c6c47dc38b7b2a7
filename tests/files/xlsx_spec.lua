-- Workbooks from openpyxl, and parts laid out as Excel and other writers do.
local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.files.support"

local same, refuses = support.same, support.refuses
local NAN = 0 / 0

describe("a workbook", function()
  local path = support.scratch()

  setup(function()
    support.python(path "", [=[
import openpyxl, zipfile
from datetime import date, datetime, time, timedelta
book = openpyxl.Workbook()
book.active.title = 'Notes'
book.active['A1'] = 'Read me'
hidden = book.create_sheet('Hidden')
hidden.sheet_state = 'hidden'
hidden.append([7])
sheet = book.create_sheet('Run é')
sheet['C2'] = 'Pendulum, "first" run'
sheet.merge_cells('C2:F2')
rows = [['day', '% x\n(m)', 'ok', 'clock', 'span'],
        [date(2021, 5, 3), 1.234, True, time(23, 0), timedelta(hours=1)],
        [datetime(2021, 5, 4, 12, 0, 0, 250000), None, False, time(1, 0), timedelta(hours=30)],
        [date(2021, 5, 6), '#DIV/0!', True, time(2, 30), timedelta(hours=31)]]
for i, row in enumerate(rows):
    for j, value in enumerate(row):
        sheet.cell(4 + i, 3 + j, value)
sheet['D5'].number_format = '0.0 "days";[Red]-0.0'
sheet['Z90'].number_format = '0.00'
sums = book.create_sheet('Sums')
for row in [['a', 'b'], [1, '=A2*2'], [2, 5]]:
    sums.append(row)
book.save('book.xlsx')
book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
book.save('mac.xlsx')

def by_hand(name, rows, strings='', prologue='', calculation=''):
    links = ('<Relationships>' + '<Relationship Id="{}" Type="t/{}" Target="{}"/>' + '{}</Relationships>').format
    with zipfile.ZipFile(name, 'w', zipfile.ZIP_DEFLATED) as z:
        z.writestr('_rels/.rels', links('1', 'officeDocument', '/b/main.xml', ''))
        z.writestr('b/_rels/main.xml.rels', links('r', 'worksheet', 'one.xml',
                   '<Relationship Id="s" Type="t/sharedStrings" Target="/b/s.xml"/>'))
        z.writestr('b/main.xml', '<x:workbook><x:sheets><x:sheet name="S" r:id="r"/></x:sheets>'
                   f'<x:calcPr {calculation}/></x:workbook>')
        z.writestr('b/s.xml', f'<sst>{strings}</sst>')
        z.writestr('b/one.xml', f'{prologue}<worksheet><sheetData>{rows}</sheetData></worksheet>')
by_hand('cached.xlsx', '<row><c t="s"><v>0</v></c><c t="inlineStr"><is><t>y &amp; z</t></is></c>'
        '<c t="str"><f>"w"</f><v>w</v></c></row>\n<row>\n <c><f>1+1</f>\n <v>2</v></c><c><v>1.234</v></c>'
        '<c t="inlineStr"><is><t>1,5</t></is></c></row>',
        '<si><r><t>x</t></r><r><t>2</t></r><rPh><t>hint</t></rPh></si>')
for name, calculation in dict(fresh='', unfinished='calcCompleted="0"', unopened='fullCalcOnLoad="1"').items():
    by_hand(name + '.xlsx', '<row><c><v>0</v></c><c><f>A1</f><v>0</v></c><c><f>7</f><v>7</v></c></row>'
            '<row><c><v>1</v></c><c><v>2</v></c><c><v>3</v></c></row>', calculation=calculation)
book = openpyxl.Workbook()
book.active.append(['clock', 'hours', 'x'])
for hour in 22, 23, 24, 25:
    book.active.append([datetime(2024, 3, 1) + timedelta(hours=hour), hour / 24, hour])
    for cell in book.active[book.active.max_row][:2]:
        cell.number_format = 'hh:mm'
book.save('midnight.xlsx')
by_hand('entity.xlsx', '<row><c><v>&a;</v></c></row>', prologue='<!DOCTYPE a [<!ENTITY a "1">]>')
by_hand('lost.xlsx', '<row><c t="s"><v>3</v></c></row>')
by_hand('unordered.xlsx', '<row r="2"><c><v>1</v></c></row><row r="1"><c><v>2</v></c></row>')
by_hand('bomb.xlsx', ' ' * 10 ** 6)
]=])
  end)

  it("gives the first visible sheet with numbers, without its title and empty margins", function()
    for _, name in ipairs { "book.xlsx", "mac.xlsx" } do
      local data, warnings = support.warnings(sk.read, path(name))
      assert.equal("", warnings)
      assert.same({ "day", "% x (m)", "ok", "clock", "span" }, data.names)
      assert.same({ "Notes", "Hidden", "Run é", "Sums" }, data.sheets)
      same({ { 1.234, 1 }, { NAN, 0 }, { NAN, 1 } }, data:get())
      assert.same({ "2021-05-03", "2021-05-04T12:00:00.250", "2021-05-06" }, data:text "day")
      same({ 0, 36 * 3600 + 0.25, 72 * 3600 }, data:times "day")
      same({ 0, 2, 3.5 }, data:times("clock", { unit = "hours" }))
      same({ 0, 29, 30 }, data:times("span", { unit = "hours" }))
      refuses("this is sheet 'Run é' of 'Notes', 'Hidden'", data.get, data, "b")
    end
  end)

  it("gives any sheet by name or position, and warns of formulas that were never computed", function()
    same({ 7 }, sk.read(path "book.xlsx", { sheet = 2 }):get())
    local data, warnings = support.warnings(sk.read, path "book.xlsx", { sheet = "Sums" })
    same({ NAN, 5 }, data:get "b")
    assert.matches("row 2 has a formula whose value was never computed", warnings, 1, true)
    refuses("no sheet '5', but only 'Notes', 'Hidden'", sk.read, path "book.xlsx", { sheet = 5 })
    refuses("is for xlsx files", sk.read, path "a.h5", { sheet = 1 })
  end)

  it("does not believe the formulas of a workbook that asks to be calculated", function()
    same({ { 0, 0, 7 }, { 1, 2, 3 } }, sk.read(path "fresh.xlsx"):get())
    for _, name in ipairs { "unfinished.xlsx", "unopened.xlsx" } do
      local data, warnings = support.warnings(sk.read, path(name))
      same({ { 0, NAN, 7 }, { 1, 2, 3 } }, data:get())
      assert.matches("never computed.*open and save.*may be out of date", warnings)
    end
  end)

  it("keeps the dates that a format of hours and minutes hides", function()
    local data = sk.read(path "midnight.xlsx")
    assert.equal("2024-03-02T01:00:00", data:text("clock")[4])
    for _, name in ipairs { "clock", "hours" } do same({ 0, 1, 2, 3 }, data:times(name, { unit = "hours" })) end
  end)

  it("takes rich, inline and computed strings, cached values, and numbers typed as text", function()
    for _, options in ipairs { {}, { decimal = "," } } do
      local data = sk.read(path "cached.xlsx", options)
      assert.same({ "x2", "y & z", "w" }, data.names)
      same({ { 2, 1.234, 1.5 } }, data:get())
    end
  end)

  it("is known by its content", function()
    process.write_file(path "download", process.read_file(path "book.xlsx"))
    assert.equal(5, #sk.read(path "download"))
  end)

  it("is refused when it is damaged or inflates too far", function()
    refuses("document type", sk.read, path "entity.xlsx")
    refuses("a string that is not there", sk.read, path "lost.xlsx")
    refuses("out of place", sk.read, path "unordered.xlsx")
    refuses("max_bytes", sk.read, path "bomb.xlsx", { max_bytes = 1e5 })
    local expected = support.exactly(sk.read(path "cached.xlsx"):get())
    support.damage(path "cached.xlsx", 150, function(damaged)
      return support.exactly(sk.read(damaged):get())
    end, expected)
  end)
end)
