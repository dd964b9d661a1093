-- Numbers sections, figures, tables and equations as Quarto does, and resolves @references.
local NAMES = { fig = "Figure", tbl = "Table", eq = "Equation", sec = "Section" }
local NBSP = "\u{a0}"
local typst, word = FORMAT == "typst", FORMAT == "docx"
local numbers, counts, sections = {}, { fig = 0, tbl = 0, eq = 0 }, {}
local problems = pandoc.List()
local link_notebooks = false

local function register(label, number)
  if numbers[label] then problems:insert("The label " .. label .. " is used twice.") end
  numbers[label] = number
  return number
end

local function count(kind, label)
  counts[kind] = counts[kind] + 1
  return register(label, tostring(counts[kind]))
end

local function block(text) return pandoc.RawBlock(FORMAT, text) end
local function inline(text) return pandoc.RawInline(FORMAT, text) end
local function styled(para, name) return pandoc.Div(para, { ["custom-style"] = name }) end

local function heading(header)
  if header.classes:includes("unnumbered") then return nil end
  for level = 1, 6 do
    sections[level] = level <= header.level and (sections[level] or 0) or nil
  end
  sections[header.level] = sections[header.level] + 1
  local number = register(header.identifier, table.concat(sections, "."))
  if not typst then
    header.content:insert(1, pandoc.Space())
    header.content:insert(1, pandoc.Span(number, { class = "header-section-number" }))
  end
  return header
end

-- Columns take the width of their content, whatever the dashes in the source.
local function bare_table(tbl)
  tbl.colspecs = tbl.colspecs:map(function(spec) return { spec[1] } end)
  tbl.classes:insert(typst and "typst:no-figure" or "table")
  return (typst or word) and tbl or pandoc.Div(tbl, { class = "scroll", tabindex = "0" })
end

local function float(label, body, caption)
  local kind = label:sub(1, 3)
  local number = count(kind, label)
  if typst then
    local options = '], position: %s), kind: "quarto-float-%s", supplement: "%s") <%s>'
    return pandoc.Blocks({
      block("#figure(["), body, block("], caption: figure.caption(["), pandoc.Plain(caption),
      block(options:format(kind == "tbl" and "top" or "bottom", kind, NAMES[kind], label)),
    })
  end
  local lead = pandoc.Inlines({ pandoc.Str(NAMES[kind] .. NBSP .. number .. ":"), pandoc.Space() })
  if word then
    local text = pandoc.Para({ pandoc.Span(pandoc.Strong(lead), { id = label }) } .. caption)
    if kind == "tbl" then return pandoc.Blocks({ styled(text, "Table Caption"), body }) end
    return pandoc.Blocks({
      styled(pandoc.Para(body.content), "Captioned Figure"), styled(text, "Image Caption"),
    })
  end
  local legend = pandoc.Plain({ inline("<figcaption>") } .. lead .. caption
    .. { inline("</figcaption>") })
  local first, second = body, legend
  if kind == "tbl" then first, second = legend, body end
  return pandoc.Blocks({ block('<figure id="' .. label .. '">'), first, second, block("</figure>") })
end

local function embedded(div)
  local body, caption = div.content[1], div.content[2].content
  caption:remove(1) -- the empty span that opens it
  if word and body.t ~= "Table" then body.content[1].src = body.content[1].src:gsub("svg$", "png") end
  body = body.t == "Table" and bare_table(body) or pandoc.Plain(body.content)
  local blocks = float(div.identifier, body, caption)
  if link_notebooks and not typst then
    local link = pandoc.Link("Source: " .. div.attributes.notebook, div.attributes.page)
    link.classes:insert("quarto-notebook-link")
    blocks:insert(pandoc.Plain(link))
  end
  return blocks
end

local function static_table(tbl)
  local caption = pandoc.utils.blocks_to_inlines(tbl.caption.long)
  local label = tbl.identifier
  if not label:match("^tbl%-") then
    if #caption > 0 then
      problems:insert("End this caption with {#tbl-name}: " .. pandoc.utils.stringify(caption))
    end
    return bare_table(tbl)
  end
  tbl.identifier, tbl.caption = "", pandoc.Caption()
  return float(label, bare_table(tbl), caption)
end

local function equation(math, label)
  local number = count("eq", label)
  if typst then
    return { inline('#math.equation(block: true, numbering: "(1)", ['), math,
      inline("])<" .. label .. ">") }
  end
  if word then
    math.text = math.text .. "\\text{" .. NBSP:rep(8) .. "(" .. number .. ")}"
    return { pandoc.Span(math, { id = label }) }
  end
  local tag = pandoc.Span("(" .. number .. ")", { class = "equation-number" })
  return { pandoc.Span({ math, tag }, { id = label, class = "equation" }) }
end

local function equations(inlines)
  local result = pandoc.Inlines({})
  for _, item in ipairs(inlines) do
    local label = item.t == "Str" and item.text:match("^{#(eq%-[%w_-]+)}$")
    if label then
      local math = result:remove()
      if math and (math.t == "Space" or math.t == "SoftBreak") then math = result:remove() end
      if math and math.t == "Math" and math.mathtype == "DisplayMath" then
        result:extend(equation(math, label))
      else
        problems:insert(item.text .. " must directly follow $$ ... $$.")
      end
    else
      result:insert(item)
    end
  end
  return result
end

local function kind_of(citation) return NAMES[citation.id:lower():match("^(%a+)%-")] end

local function reference(cite)
  if not cite.citations:find_if(kind_of) then return nil end
  local result = pandoc.Inlines({})
  for at, citation in ipairs(cite.citations) do
    local label = citation.id:gsub("^%u", string.lower)
    if not numbers[label] then
      problems:insert("@" .. citation.id .. " is no numbered section, figure, table or equation.")
    else
      local name = kind_of(citation) .. NBSP
      if #citation.prefix > 0 then name = pandoc.utils.stringify(citation.prefix) .. NBSP end
      if citation.mode == "SuppressAuthor" then name = "" end
      if at > 1 then result:extend({ pandoc.Str(","), pandoc.Space() }) end
      result:insert(pandoc.Link(name .. numbers[label], "#" .. label))
      result:extend(citation.suffix)
    end
  end
  return result
end

local function check_links(doc)
  local ids = {}
  local function note(element) ids[element.identifier] = true end
  doc:walk({ Header = note, Div = note, Span = note }):walk({
    Link = function(link)
      local id = link.target:match("^#(.+)")
      if id and not (ids[id] or numbers[id]) then
        problems:insert("Nothing has the id of the link to " .. link.target .. ".")
      end
    end,
  })
end

function Pandoc(doc)
  link_notebooks = doc.meta["notebook-links"]
  doc = doc:walk({ Inlines = equations }):walk({
    traverse = "topdown",
    Header = heading,
    Table = function(tbl) return static_table(tbl), false end,
    Div = function(div)
      if div.classes:includes("exhibit") then return embedded(div), false end
    end,
  }):walk({ Cite = reference })
  check_links(doc)
  if #problems > 0 then
    io.stderr:write(table.concat(problems, "\n"), "\n")
    os.exit(2)
  end
  return doc
end
