// The hard blocks for which Yosys has no behaviour. netlist.py puts these in their place.
`timescale 1ps / 1ps

// RATIO cycles for each of the reference's, delayed by the fraction PHASE of a cycle. The edges are
// laid out afresh at each rise of the reference, so they neither drift nor outlast it.
module pll_output #(parameter real RATIO = 1, PHASE = 0) (input reference, reset, output reg clock);
  integer rises = 0, edges = 0;
  time last = 0;
  initial clock = 0;
  always @(posedge reference) begin
    if (reset) begin
      rises = 0;
      edges = 0;
    end else begin
      while (rises > 0 && (edges / 2.0 + PHASE) / RATIO < rises - 1e-9) begin
        clock <= #(((edges / 2.0 + PHASE) / RATIO - (rises - 1)) * ($time - last)) edges % 2 == 0;
        edges = edges + 1;
      end
      rises = rises + 1;
    end
    last = $time;
  end
endmodule

// Locks after 32 cycles of the reference, and lets go a microsecond after that stops.
module pll_lock (input reference, reset, output locked);
  integer rises = 0;
  time last = 0;
  assign locked = rises >= 32 && !reset;
  always @(posedge reference) begin
    rises <= reset ? 0 : rises + 1;
    last <= $time;
  end
  always #250_000 if ($time - last > 1_000_000) rises <= 0;
endmodule

// Every form of the iCE40's PLL.
module model_SB_PLL40 (
  input REFERENCECLK, PACKAGEPIN, RESETB, BYPASS,
  output PLLOUTGLOBAL, PLLOUTGLOBALA, PLLOUTGLOBALB, LOCK
);
  parameter DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0, FEEDBACK_PATH = "SIMPLE";
  parameter PLLOUT_SELECT = "", PLLOUT_SELECT_PORTA = "", PLLOUT_SELECT_PORTB = "";
  localparam real RATIO = (DIVF + 1.0) / (DIVR + 1) / (FEEDBACK_PATH == "SIMPLE" ? 1 << DIVQ : 1);
  wire reference = PACKAGEPIN === 1'bz ? REFERENCECLK : PACKAGEPIN;
  wire first, second;
  assign PLLOUTGLOBAL = BYPASS ? reference : first;
  assign PLLOUTGLOBALA = PLLOUTGLOBAL;
  assign PLLOUTGLOBALB = BYPASS ? reference : second;
  pll_output #(RATIO) a (reference, !RESETB, first);
  pll_output #(
    PLLOUT_SELECT_PORTB == "GENCLK_HALF" ? RATIO / 2 : RATIO,
    PLLOUT_SELECT_PORTB == "SHIFTREG_90deg" ? 0.25 : 0
  ) b (reference, !RESETB, second);
  pll_lock lock (reference, !RESETB, LOCK);
endmodule

// With CLKOP as the feedback.
module model_EHXPLLL (
  input CLKI, CLKFB, RST, STDBY, PHASESEL0, PHASESEL1, PHASEDIR, PHASESTEP, PHASELOADREG,
  input PLLWAKESYNC, ENCLKOP,
  output CLKOP, CLKOS, CLKOS2, CLKOS3, LOCK
);
  parameter CLKI_DIV = 1, CLKFB_DIV = 1, CLKOP_DIV = 1, CLKOS_DIV = 0, CLKOS2_DIV = 0, CLKOS3_DIV = 0;
  parameter CLKOS_CPHASE = 0, CLKOS2_CPHASE = 0, CLKOS3_CPHASE = 0;
  parameter CLKOS_FPHASE = 0, CLKOS2_FPHASE = 0, CLKOS3_FPHASE = 0;
  localparam real VCO = 1.0 * CLKFB_DIV * CLKOP_DIV / CLKI_DIV;
  `define TAP(port, div, coarse, fine) \
    if (div) pll_output #(VCO / div, (coarse + 1.0 - div + fine / 8.0) / div) tap (CLKI, RST, port);
  generate
    `TAP(CLKOS, CLKOS_DIV, CLKOS_CPHASE, CLKOS_FPHASE)
    `TAP(CLKOS2, CLKOS2_DIV, CLKOS2_CPHASE, CLKOS2_FPHASE)
    `TAP(CLKOS3, CLKOS3_DIV, CLKOS3_CPHASE, CLKOS3_FPHASE)
  endgenerate
  pll_lock lock (CLKI, RST, LOCK);
endmodule

module model_USRMCLK (input USRMCLKI, USRMCLKTS);
  assign bench.usrmclk = USRMCLKTS ? 1'bz : USRMCLKI;
endmodule

// Only with MODESEL high, where it is a plain switch.
module model_DCSC (input CLK0, CLK1, SEL0, SEL1, MODESEL, output DCSOUT);
  assign DCSOUT = MODESEL ? SEL0 & CLK0 | SEL1 & CLK1 : 1'bx;
endmodule

// D0 and then D1 appear two cycles after the edge that takes them.
module model_ODDRX1F (input SCLK, RST, D0, D1, output reg Q);
  reg [1:0] first = 0, second = 0;
  reg late = 0;
  initial Q = 0;
  always @(posedge SCLK) {late, Q, second, first} <= RST ? 0 : {second, first, D1, D0};
  always @(negedge SCLK) Q <= late;
endmodule

// The ECP5's block RAM as Yosys uses it: no output registers, and rising clocks. netlist.py has
// gathered its one-bit ports into vectors. It holds 2048 bytes of nine bits.
module model_DP16KD (
  input CLKA, CEA, WEA, RSTA, CLKB, CEB, WEB, RSTB,
  input [13:0] ADA, ADB,
  input [17:0] DIA, DIB,
  output [17:0] DOA, DOB
);
  parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, WRITEMODE_A = "NORMAL", WRITEMODE_B = "NORMAL";
  parameter [18431:0] INIT = 0;
  reg [18431:0] bits = INIT;
  reg [35:0] a = 0, b = 0;
  assign {DOB, DOA} = DATA_WIDTH_B == 36 ? b : {b[17:0], a[17:0]};

  // Words of fewer than nine bits leave out each byte's ninth.
  function integer start(input integer width, input [13:0] address);
    start = width >= 9 ? address / (width / 9 * 8) * width
                       : address / 8 * 9 + address % 8 / width * width;
  endfunction

  task automatic access(
    input integer width, input through, write, input [13:0] address, input [35:0] data,
    output [35:0] result
  );
    integer first, n;
    begin
      first = start(width, address);
      result = 0;
      for (n = 0; n < width; n = n + 1) begin
        result[n] = bits[first + n];
        // In wide words, the low bits of the address enable the bytes.
        if (write && (width < 18 || address[n / 9])) begin
          bits[first + n] <= data[n];
          if (through) result[n] = data[n];
        end
      end
    end
  endtask

  reg [35:0] next_a, next_b;
  always @(posedge CLKA) if (CEA) begin
    access(DATA_WIDTH_A, WRITEMODE_A == "WRITETHROUGH", WEA, ADA, {DIB, DIA}, next_a);
    a <= RSTA ? 0 : next_a;
  end
  always @(posedge CLKB) if (CEB) begin
    access(DATA_WIDTH_B, WRITEMODE_B == "WRITETHROUGH", WEB, ADB, {18'b0, DIB}, next_b);
    b <= RSTB ? 0 : next_b;
  end
endmodule
