-- What netCDF-4 and the CF conventions allow, in files that netCDF4 writes.
local sk = require "skoop"
local support = require "tests.files.support"

local same, refuses = support.same, support.refuses
local NAN = 0 / 0

describe("a netCDF file", function()
  local path = support.scratch()
  local calendars = { "standard", "gregorian", "proleptic_gregorian", "julian", "noleap", "365_day", "all_leap",
    "366_day", "360_day" }

  setup(function()
    support.python(path "", ("calendars = '%s'.split()\n"):format(table.concat(calendars, " ")) .. [=[
import cftime, netCDF4, shutil
with netCDF4.Dataset('a.nc', 'w') as f:
    for name, size in dict(a=2, time=None, height=None, n=3, letters=2, many=400).items():
        f.createDimension(name, size)
    def add(name, type, values, axes=('n',), fill=None, **attributes):
        v = f.createVariable(name, type, axes, fill_value=fill)
        v.set_auto_maskandscale(False)
        v.setncatts(attributes)
        v[tuple(map(slice, np.shape(values)))] = values
    add('full', 'f8', np.zeros((5, 4)), ('time', 'height'))
    add('part', 'i1', np.arange(1, 13).reshape(2, 3, 2), ('a', 'time', 'height'))
    add('height', 'f4', [[1], [2]], ('a', 'time'))
    add('words', str, np.array([['a'], ['b']], object), ('a', 'height'))
    add('codes', 'S1', np.array([[list('ab')], [list('cd')]], 'S1'), ('a', 'height', 'letters'))
    f.createVariable('never', 'f8', ('a', 'time'))
    for name, fields in dict(z=[('r', 'f4'), ('i', 'f4')], log=[('t', 'i2'), ('x', 'f8'), ('v', 'f4', 2)]).items():
        type = f.createCompoundType(np.dtype(fields, align=True), name + '_type')
        values = np.zeros(2, type.dtype)
        values[fields[0][0]], values[fields[1][0]] = [1, 3], [2, -4]
        add(name, type, values, ('height',))
    add('signed', 'u1', [200, 255, 5], fill=255, _Unsigned='false')
    add('wide', 'i1', [-56, -1, 5], valid_range=np.array([0, 250], 'i2'))
    add('wrapped', 'i2', [-56, -1, 5], _Unsigned='TRUE', valid_range=np.array([6, -6], 'i2'), scale_factor=2)
    add('floor', 'i1', [-56, 0, 5], _Unsigned='true', valid_min=-1.5)
    for calendar in calendars:
        add('in_' + calendar, 'f8', [0, 360, 366], units='days since 2001-01-01', calendar=calendar)
        dates = cftime.num2date(np.arange(400) * 397.25, 'days since 1500-01-01', calendar)
        add('as_' + calendar, 'f8', [d.year * 10000 + d.month * 100 + d.day + d.hour / 24 for d in dates], ('many',),
            units='day as %Y%m%d.%f', calendar=calendar)
    add('months', 'i4', [0, 1, 12], units='months since 1960-01-01', calendar='360_day')
    add('spelled', 'f8', [202011.5, 202012.5, 202101.5], units='month as %Y%m.%f')
    add('steps', 'i4', [0, 1, 4], units='6 hours since 2001-01-01')
    add('mars', 'i4', [0, 1, 680], units='days since 1-1-1', calendar='Mars', month_lengths=[60] * 10 + [40, 40])
    add('odd', 'i4', [0, 1, 2], units='days since 1-1-1', calendar='Mayan')
    add('sols', 'i4', [0, 1, 2], units='sols since 1-1-1')
    add('wrong', 'f8', [20210228, 20210229, 20210301], units='day as %Y%m%d.%f')
    add('text', str, np.array(['2001-02-29', '2001-02-30', '2001-03-01'], object), calendar='360_day')
shutil.copy('a.nc', 'output_d01')
]=])
  end)

  it("puts what was written of unlimited dimensions in its place, whole and in slices", function()
    local data, expected = sk.read(path "a.nc"), sk.zeros(2, 5, 4) + NAN
    for k = 0, 11 do expected[k // 6 + 1][k // 2 % 3 + 1][k % 2 + 1] = k + 1 end
    same(expected, data:get "part")
    for _, picks in ipairs { { 2, { 1, 5, 2 }, { 2, 4 } }, { { 1, 2 }, { 5, 1, -3 }, 1 }, { 1, { 4, 5 }, { 1, 4 } } } do
      same(expected:slice(table.unpack(picks)), data:slice("part", table.unpack(picks)))
    end
    same({ { 1, NAN, NAN, NAN, NAN }, { 2, NAN, NAN, NAN, NAN } }, data:get "height")
    same(sk.zeros(2, 5) + NAN, data:get "never")
    assert.same({ "a", "", "", "", "b", "", "", "" }, data:text "words")
    assert.same({ "ab", "", "", "", "cd", "", "", "" }, data:text "codes")
  end)

  it("gives complex numbers, and the fields of other compounds", function()
    local data = sk.read(path "a.nc")
    same({ sk.complex(1, 2), sk.complex(3, -4), sk.complex(NAN, NAN) }, data:slice("z", { 1, 3 }))
    same({ { 1, 2 }, { 3, -4 }, { NAN, NAN }, { NAN, NAN } }, data:get("log.t", "log.x"))
    refuses('format = "hdf5"', data.get, data, "log.v")
  end)

  it("is told from HDF5 without its extension", function()
    assert.same(sk.read(path "a.nc").names, sk.read(path "output_d01").names)
    sk.write(path "plain", { x = { 1 } }, { format = "hdf5" })
    same({ 1 }, sk.read(path "plain"):get "x")
  end)

  it("gives integers the sign that their attributes say", function()
    same({ { -56, 200, 2 * 65480, 200 }, { NAN, NAN, NAN, 0 }, { 5, 5, NAN, 5 } },
      sk.read(path "a.nc"):get("signed", "wide", "wrapped", "floor"))
  end)

  it("counts years and dates in its calendar, as cftime does", function()
    local data = sk.read(path "a.nc")
    local lengths = { 365.25, 365.25, 365.25, 365.25, 365, 365, 366, 366, 360 }
    for k, name in ipairs(calendars) do
      assert.near(366 / lengths[k], data:times("in_" .. name, { unit = "years" })[3], 1e-14)
      same(sk.linspace(0, 399, 400) * 397.25, data:times("as_" .. name, { unit = "days" }))
    end
    same({ 0, 30, 360 }, data:times("months", { unit = "days" }))
    same({ 0, 1, 2 }, data:times("spelled", { unit = "months" }))
    same({ 0, 0.25, 1 }, data:times("steps", { unit = "days" }))
    same({ 0, 1, 2 }, data:times("text", { unit = "days" }))
    assert.equal(1, data:times("mars", { unit = "years" })[3])
  end)

  it("names a calendar, a unit or a date that it does not know", function()
    local data = sk.read(path "a.nc")
    same({ 0, 24, 48 }, data:times("odd", { unit = "hours" }))
    refuses('the calendar "Mayan", whose years are not known', data.times, data, "odd", { unit = "years" })
    assert.equal(2 / 30, data:times("odd", { unit = "months", calendar = "360_day" })[3])
    refuses('the units "sols since 1-1-1"', data.times, data, "sols")
    refuses("20210229 in row 2, which is no date", data.times, data, "wrong")
  end)
end)
